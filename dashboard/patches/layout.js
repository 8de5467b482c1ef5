// For every stroke of a plot, Bokeh has the browser work out styles in search of CSS variables. We set none.
Bokeh.require("core/visuals/visual").VisualProperties.prototype._get_css_value = () => ""

// Bokeh throws if a button is enabled before it is drawn, as when a figure arrives with its view.
Object.getPrototypeOf(Bokeh.Models.Dropdown.prototype.default_view.prototype).controls = function* () {
  if (this.button_el) yield this.button_el
}
