// Loads Bokeh and Panel into a notebook's page. notebook.py puts `settings` in front of this.
// They come from the Jupyter server, and from the internet only if that does not have them.
/* global settings */

const BOKEH_PARTS = ["bokeh", "bokeh-gl", "bokeh-widgets", "bokeh-tables"]

const jupyter = JSON.parse(document.getElementById("jupyter-config-data")?.textContent ?? "{}")
const served = `${jupyter.baseUrl ?? "/"}panel-preview/static/`
const servedPanel = `${served}extensions/panel/`

function bokehOfThisKernel() {
  const bokeh = window.Bokeh
  return bokeh?.version === settings.version ? bokeh : bokeh?.versions?.get(settings.version)
}

// The scripts are fetched together, and run in order.
function load(addresses) {
  return Promise.all(addresses.map(src => new Promise((onload, onerror) => {
    const script = document.createElement("script")
    document.head.append(Object.assign(script, {src, async: false, onload, onerror}))
  })))
}

// Panel links the styles of its parts to the internet. This sends those links to the server.
function keepStylesLocal(bokeh) {
  const {ImportedStyleSheet} = bokeh.require("models/dom/stylesheets")
  const makeLink = ImportedStyleSheet.prototype.underlying
  ImportedStyleSheet.prototype.underlying = function () {
    return makeLink.call({url: this.url.replace(settings.panelAddress, servedPanel)})
  }
}

async function fromJupyter() {
  if (!bokehOfThisKernel()?.Panel) {
    const parts = BOKEH_PARTS.map(part => `${served}js/${part}.min.js?v=${settings.version}`)
    await load([...parts, `${servedPanel}panel.min.js?v=${encodeURIComponent(settings.panelAddress)}`])
  }
  if (!bokehOfThisKernel()?.Panel) throw new Error("The server has another version of Bokeh.")
  keepStylesLocal(bokehOfThisKernel())
}

async function fromInternet() {
  if (bokehOfThisKernel()?.Panel) return
  const parts = BOKEH_PARTS.map(part => `https://cdn.bokeh.org/bokeh/release/${part}-${settings.version}.min.js`)
  await load([...parts, `${settings.panelAddress}panel.min.js`])
}

window.ecapvizLoading ??= {}
window.ecapvizLoading[settings.version] ??= fromJupyter().catch(fromInternet).catch(() => {
  delete window.ecapvizLoading[settings.version]  // so that the next cell tries again
  console.error("ecapviz could not load Bokeh. Run ecapviz.views.pages.start(inline=True).")
})
