// The Bench's cards and its sum, which the browser forms itself while α or β is dragged.

for (const [i, name] of (find(".whole") ? ["drawing", "artifact", "ecap"] : []).entries()) {
  find(`[data-figure=${name}]`)?.setAttribute("data-number", i + 1)
}

sheet.painters.push(({controls}) => {
  find("[data-figure=panel]")?.classList.toggle("rules", controls.rules?.length > 0)
})

for (const card of root.querySelectorAll("[data-card]")) {
  card.addEventListener("toggle", () => card.open && sheet.send("unfold", card.dataset.card))
}

// Bokeh lays a plot out when the whole sheet changes size, but not when a taller banner squeezes it.
const squeezed = new ResizeObserver(() => Bokeh.index.find_one(model)?.invalidate_layout())
for (const part of root.querySelectorAll("figure > [data-part]")) squeezed.observe(part)

// The sum.

const weights = ({equation}) => Object.fromEntries(Object.entries(equation.weights).map(
  ([key, value]) => [key, equation.fixed[key] ?? sliders[key] ?? value]))

function writeSum() {
  const box = find(".sum"), {equation} = sheet.shown, {colours} = equation
  const {alpha, beta} = equation.weights ? weights(sheet.shown) : {}
  if (!box || !changed(box, [alpha, beta, equation.less])) return
  const word = (name, ...text) => html("span", {style: `color: ${colours[name]}`}, ...text)
  const term = (name, symbol, value, text) => word(name,
    html("span", {class: "weight"}, html("i", {}, symbol), " ", html("b", {}, minus(value.toFixed(3)))),
    ` × ${text}`)
  box.replaceChildren(word("cleaned", "cleaned"), " = ", ...equation.weights ? [
    term("ac", "α", alpha, "anodic-first"), " + ",
    term("ca", "(1 − α)", 1 - alpha, "cathodic-first"), " + ",
    term("blank", "β", beta, "no-stimulus"),
  ] : [word("signal", "recorded"), equation.less])
}

const floats = text => new Float32Array(Uint8Array.from(atob(text), c => c.charCodeAt(0)).buffer)

function drawSum() {
  const {mix, captions, equation, faded} = sheet.shown
  const source = model.document?.get_model_by_id(captions.ecap?.sources.Cleaned)
  if (!mix?.ac || !source || !equation.weights || faded.includes("ecap")) return
  const [ac, ca, blank] = mix.decoded ??= [mix.ac, mix.ca, mix.blank].map(floats)
  const {alpha, beta} = weights(sheet.shown)
  if (source.get_length() !== ac.length) return
  source.data.y = ac.map((_, i) => alpha * ac[i] + (1 - alpha) * ca[i] + beta * blank[i])
  source.change.emit()  // redraws, and tells the server nothing
}

onSlide.push(key => {
  if (key !== "alpha" && key !== "beta") return
  writeSum()
  drawSum()
})
sheet.painters.push(() => {
  writeSum()
  if (sheet.pending("alpha") || sheet.pending("beta")) drawSum()  // the answer is to an older value
})
