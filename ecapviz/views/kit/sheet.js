// The browser's end of a Sheet (sheet.py), which gives it `root`, `model` and `say`.
// Text from the server only ever becomes a text node or an attribute, never markup.

const SVG = "http://www.w3.org/2000/svg"

function filled(element, attributes = {}, ...children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value)
    else if (value === false || value == null) element.removeAttribute(name)
    else if (element.getAttribute(name) !== String(value)) element.setAttribute(name, value)
  }
  element.append(...children)
  return element
}
const html = (tag, ...rest) => filled(document.createElement(tag), ...rest)
const svg = (tag, ...rest) => filled(document.createElementNS(SVG, tag), ...rest)
const find = selector => root.querySelector(selector)

function write(element, text) {
  if (element.textContent !== text) element.textContent = text
}

// Whether `value` differs from the last one that was noted for `element`.
function changed(element, value) {
  const last = element.noted
  element.noted = JSON.stringify(value)
  return element.noted !== last
}

const closing = new AbortController()
const sheet = {
  shown: null,
  painters: [],  // each is called with what the server shows
  held: false,  // whether a finger or a button is down
  close: () => closing.abort(),
}
const listen = (target, event, action) =>
  target.addEventListener(event, action, {signal: closing.signal, capture: true})

// Messages. A drag sends one value, and the next only when that is answered, so no backlog builds.
// When all is quiet again, "rest" asks for what is too slow for a drag.

let serial = model.data.said.at(-1)?.[0] ?? 0
let unanswered = [], waiting = null, resting = null, restOwed = true
const queued = new Map()

sheet.pending = name => queued.has(name) || unanswered.some(message => message[1] === name)
const busy = () => queued.size > 0 || unanswered.some(message => message[1] !== "rest")
sheet.busy = busy

sheet.send = (name, value = null, moving = false) => {
  beginStep(name, moving)
  clearTimeout(resting)
  restOwed = true
  queued.delete(name)
  queued.set(name, [value, moving])
  if (!moving || !waiting) flush()
  sheet.onSend?.()
}

function flush() {
  clearTimeout(waiting)
  waiting = null
  if (!queued.size) return
  for (const [name, message] of queued) unanswered.push([++serial, name, ...message])
  queued.clear()
  say([...unanswered])
  waiting = setTimeout(flush, 1500)  // for an answer that never comes
}

function restSoon() {
  clearTimeout(resting)
  if (!restOwed || sheet.held || busy()) return
  resting = setTimeout(() => {
    restOwed = false
    unanswered.push([++serial, "rest", null, false])
    say([...unanswered])
  }, 200)
}

sheet.receive = shown => {
  if (!("answers" in shown)) return
  if (shown.moves !== sheet.shown?.moves) restOwed = true  // Python, or another view, has made a change
  sheet.shown = shown
  unanswered = unanswered.filter(message => message[0] > shown.answers)
  if (!unanswered.some(message => message[1] !== "rest")) flush()
  for (const paint of sheet.painters) paint(shown)
  if (!busy()) remember(shown.query)
  restSoon()
}

listen(root, "pointerdown", () => { sheet.held = true })
for (const event of ["pointerup", "pointercancel"]) {
  listen(window, event, () => {
    if (!sheet.held) return
    sheet.held = false
    if (queued.size) flush()
    restSoon()
  })
}

// The address. A drag, or a quick run of key presses, is one step for Back and Forward.

let newStep = false, last = {}, replacing = null

function beginStep(name, moving) {
  const now = performance.now()
  const continues = moving && name === last.name && (last.held || now - last.time < 1000)
  newStep = name !== "back" && (newStep || !continues)
  last = {name, time: now, held: sheet.held}
}
listen(window, "pointerup", () => { last = last.held ? {} : last })

function remember(query) {
  clearTimeout(replacing)
  if (query === null || query === location.search.slice(1)) return
  const address = query ? "?" + query : location.pathname
  if (newStep) history.pushState(null, "", address)
  // Browsers limit how often the address may change.
  else replacing = setTimeout(() => history.replaceState(null, "", address), 100)
  newStep = false
}

listen(window, "popstate", () => {
  clearTimeout(replacing)
  if (sheet.shown?.query != null) sheet.send("back", location.search.slice(1))
})

// Notes: `notes` maps each element's data-note to its tone and its lines.

sheet.painters.push(({notes = {}}) => {
  for (const box of root.querySelectorAll("[data-note]")) {
    const [tone, ...lines] = notes[box.dataset.note] ?? [""]
    if (!changed(box, [tone, lines])) continue
    filled(box, {class: `note ${tone}`, hidden: !lines.length})
    box.replaceChildren(...lines.map((line, i) => html("div", {class: i > 0 && "small"}, line)))
  }
})
