// For every stroke of a plot, Bokeh has the browser work out styles in search of CSS variables. We set none.
Bokeh.require("core/visuals/visual").VisualProperties.prototype._get_css_value = () => ""

// Bokeh throws if a button is enabled before it is drawn, as when a figure arrives with its view.
Object.getPrototypeOf(Bokeh.Models.Dropdown.prototype.default_view.prototype).controls = function* () {
  if (this.button_el) yield this.button_el
}

// Bokeh takes models from the server for its own changes and would send them back, which the server logs.
{
  const {prototype: page} = Bokeh.require("document").Document
  const {apply_json_patch} = page
  page.apply_json_patch = function (...patch) {
    apply_json_patch.apply(this, patch)
    for (const model of this._new_models) if (/^p\d+$/.test(model.id)) this._new_models.delete(model)
  }
}

// The tables' script is fetched once the page is up, and a table that comes sooner waits for it.
{
  let loading
  window.loadTables = () => (loading ??= new Promise((onload, onerror) => {
    if (window.Tabulator) onload()
    else document.head.append(Object.assign(document.createElement("script"), {src: tablesUrl, onload, onerror}))
  }))
  const {prototype: table} = Bokeh.Models["panel.models.tabulator.DataTabulator"].prototype.default_view
  const {lazy_initialize} = table
  table.lazy_initialize = async function () {
    await loadTables()
    await lazy_initialize.call(this)
  }
  if (location.search) loadTables()  // a link may open on a table
}
