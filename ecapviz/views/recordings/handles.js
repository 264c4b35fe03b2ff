// Handles over the two plots of traces, for the pulse, the fit spans, the windows and the peaks.
// They are elements, not glyphs, so that a finger, a keyboard and a screen reader can use them.

const layers = Object.fromEntries(["recorded", "cleaned"].map(name =>
  [name, {box: find(`[data-figure=${name}] .handles`), made: new Map(), view: null}]))
const clamp = (value, low, high) => Math.min(Math.max(value, low), high)
let moved = null  // the handle in hand, which the server's answers leave alone

// Each has a place `x` in ms, the `range` that it may take, and the message for a new place.
function described({stimulus, spike, fit, windows, set, peaks, times: [first, last], step}) {
  const ends = (kind, label, [start, stop], send) => [
    {label: `Start of ${label}`, x: start, range: [first, stop - 4 * step], send: x => send(x, stop)},
    {label: `End of ${label}`, x: stop, range: [start + 4 * step, last], send: x => send(start, x)},
  ].map((one, i) => ({...one, kind: `edge ${kind} ${i ? "end" : ""}`, span: [start, stop]}))
  const star = hand => hand ? "*" : ""
  return {
    recorded: [
      {
        kind: "edge stimulus", label: "Stimulus time", text: `Stimulus${star(stimulus.hand)}`, x: stimulus.x,
        range: [Math.min(first, 0) - (last - first) / 10, last - 8 * step], send: x => ["stimulus", x],
      },
      {
        kind: "edge spike", label: "End of the spike", text: `Spike ends${star(spike.hand)}`, x: spike.x,
        range: [Math.max(stimulus.x, first) + step, last - 12 * step], send: x => ["spike", x],
      },
      ...fit.flatMap((span, i) => ends("fit", `fit span ${i + 1}`, span,
        (...both) => ["fit", fit.map((other, k) => k === i ? both : other)])),
    ],
    cleaned: [
      ...windows.flatMap(([name, start, stop]) => {
        const send = (...both) => ["window", [name, ...both]], half = (stop - start) / 2
        const label = name ? `window ${name}` : "the window"
        return [...ends("", label, [start, stop], send), {
          kind: "name", label: `Place of ${label}`, text: (name || "Window") + star(set), x: start + half,
          range: [first + half, last - half], span: [start, stop], send: x => send(x - half, x + half),
        }]
      }),
      ...peaks.map(({wave, name, x, y, found, hand}) => ({
        kind: found ? "peak" : "peak spare", label: `${wave} ${name}`.trim(), x, y,
        text: found ? name + star(hand) : `${name}?`, range: [first, last - step], send: x => ["peak", [wave, name, x]],
      })),
    ],
  }
}

// The cleaned trace's nearest sample; or its turn, if one is within `reach` ms.
function onTrace(x, reach) {
  const {data} = model.document.get_model_by_id(sheet.shown.captions.cleaned.sources.Cleaned)
  const drawn = [...data.x.keys()].filter(i => Number.isFinite(data.y[i]))
  const apart = i => Math.abs(data.x[i] - x)
  const nearest = drawn.reduce((a, b) => apart(b) < apart(a) ? b : a)
  const near = drawn.filter(i => apart(i) <= reach)
  const extremes = [1, -1].map(sign => near.reduce((a, b) => sign * data.y[b] > sign * data.y[a] ? b : a, nearest))
  const turns = extremes.filter(i => i > near[0] && i < near.at(-1)).sort((a, b) => apart(a) - apart(b))
  const at = turns[0] ?? nearest
  return [data.x[at], data.y[at]]
}

function handle(layer) {
  const element = html("div", {role: "slider", tabindex: 0}), one = {element}
  let grip = null, timer = null
  const put = (x, reach = 0) => {
    const {spec} = one, {step, times: [first]} = sheet.shown.handles
    const sample = clamp(first + step * Math.round((x - first) / step), ...spec.range)
    ;[one.x, one.y] = spec.y === undefined ? [sample] : onTrace(sample, reach)
    moved = one
    place(layer)
  }
  const send = () => {
    clearTimeout(timer)
    timer = null
    const [name, value] = one.spec.send(Number(one.x.toPrecision(7)))
    one.asked = name
    moved = null
    sheet.send(name, value)
  }
  filled(element, {
    onpointerdown: event => {
      if (sheet.busy()) return
      element.setPointerCapture(event.pointerId)
      grip = {from: event.clientX, left: one.left}
    },
    onpointermove: event => {
      if (!grip || (moved !== one && Math.abs(event.clientX - grip.from) < 3)) return
      const {x_scale: scale, bbox} = layer.view.frame
      const left = clamp(grip.left + event.clientX - grip.from, bbox.left, bbox.right)
      put(scale.invert(left), scale.invert(left + 6) - scale.invert(left))
    },
    onlostpointercapture: () => {
      if (moved === one) send()
      grip = null
    },
    onkeydown: event => {
      const way = {ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1}[event.key]
      if (!way) return
      event.preventDefault()
      if (sheet.busy()) return
      const {start, end} = layer.view.model.x_range
      put(one.x + way * Math.max(sheet.shown.handles.step, (end - start) / 500) * (event.shiftKey ? 10 : 1))
      clearTimeout(timer)
      timer = setTimeout(send, 400)
    },
    onblur: () => timer && send(),  // before another level can be chosen
  })
  layer.box.append(element)
  return one
}

function place({view, made}) {
  const frame = view?.frame
  for (const one of made.values()) {
    const {element, spec, x, y} = one
    element.hidden = !frame?.bbox.width
    if (element.hidden) continue
    const {left, right, top, bottom, height} = frame.bbox, at = value => frame.x_scale.compute(value)
    // The end of a span that runs out of the plot waits at its rim.
    const [from, to] = (spec.span ?? [x, x]).map(at)
    one.left = clamp(at(x), left, right)
    const rim = spec.kind === "name" ? 40 : 0  // clear of the plot's own tools
    element.hidden = one !== moved && (to < left || from > right)
    const up = y === undefined ? top : clamp(frame.y_scale.compute(y), top, bottom)
    Object.assign(element.style, {left: `${clamp(one.left, left + rim, right - 1.8 * rim)}px`, top: `${up}px`, height: spec.kind.startsWith("edge") ? `${height}px` : ""})
    filled(element, {"aria-valuenow": Number(x.toPrecision(6)), "aria-valuetext": `${ms(x)} ms`, title: `${spec.label}: ${ms(x)} ms. Drag it.`})
  }
}

// Bokeh makes a plot's view a little after its model arrives.
function attach(name, tries = 100) {
  const layer = layers[name], id = sheet.shown.captions[name].plot
  if (layer.view?.model.id !== id) {
    layer.view = id ? Bokeh.index.find_one_by_id(id) : null
    if (id && !layer.view && tries) setTimeout(() => attach(name, tries - 1), 100)
    layer.view?.repainted.connect(() => {
      place(layer)
      follow(layer)
    })
  }
  place(layer)
}

// The two plots are zoomed together.
function follow(layer) {
  const {start, end} = layer.view?.model.x_range ?? {}
  if (start === undefined || !changed(layer, [start, end])) return
  for (const other of Object.values(layers)) {
    if (other === layer || !other.view) continue
    changed(other, [start, end])
    other.view.model.x_range.setv({start, end})
  }
}

sheet.painters.push(shown => {
  const all = shown.handles ? described(shown.handles) : {}
  for (const [name, layer] of Object.entries(layers)) {
    const old = layer.made
    layer.made = new Map((all[name] ?? []).map(spec => [spec.label, Object.assign(old.get(spec.label) ?? handle(layer), {spec})]))
    for (const [label, {element}] of old) if (!layer.made.has(label)) element.remove()
    for (const one of layer.made.values()) {
      const {element, spec} = one
      if (one !== moved && !sheet.pending(one.asked)) [one.x, one.y] = [spec.x, spec.y]
      element.className = `handle ${spec.kind}`
      filled(element, {"aria-label": spec.label, "aria-valuemin": spec.range[0], "aria-valuemax": spec.range[1]})
      if (changed(element, spec.text)) element.replaceChildren(...spec.text ? [html("span", {}, spec.text)] : [])
    }
    attach(name)
  }
})
