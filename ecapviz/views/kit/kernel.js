// In a notebook: says so when no kernel answers, as after the notebook is opened anew.
/* global html, root, closing */

const LOOK_EVERY = 500  // ms
const LOOKS_BEFORE_DEAD = 6  // a live kernel takes a message within these, unless a cell is running

const deadNotice = html("div", {class: "note warning", role: "alert", hidden: true},
  "No kernel answers, so this is only a picture, and its widgets are dead. ",
  "Run the cell to bring them to life, or wait if another cell is running.")
root.prepend(deadNotice)

let lastHeard = model.data.heard
let silentLooks = 0
const looking = setInterval(() => {
  const lastSaid = model.data.said.at(-1)?.[0] ?? 0
  const isSilent = lastSaid > model.data.heard && model.data.heard === lastHeard
  silentLooks = isSilent ? silentLooks + 1 : 0
  lastHeard = model.data.heard
  deadNotice.hidden = silentLooks < LOOKS_BEFORE_DEAD
}, LOOK_EVERY)
closing.signal.addEventListener("abort", () => clearInterval(looking))
