// Bokeh lays out the whole page, hidden tabs too, for each property that changes. With many figures that takes
// seconds. Here a batch of changes is laid out once, and what is hidden and unchanged is left alone.
{
  const {prototype: layout} = Bokeh.require("models/layouts/layout_dom").LayoutDOMView
  const {prototype: page} = Bokeh.require("document").Document
  const {invalidate_layout, compute_layout, after_layout} = layout
  const {apply_json_patch} = page
  const children = Object.getOwnPropertyDescriptor(layout, "layoutable_views").get
  let waiting = null

  Object.defineProperty(layout, "layoutable_views", {
    get() {
      return children.call(this).filter((child) => child.model.visible || !child.settled)
    },
  })
  layout.invalidate_layout = function () {
    this.settled = false
    if (waiting && this.is_layout_root) waiting.add(this)
    else invalidate_layout.call(this)
  }
  layout.compute_layout = function () {
    if (waiting && this.is_layout_root) waiting.add(this)
    else compute_layout.call(this)
  }
  layout.after_layout = function () {
    after_layout.call(this)
    this.settled = true
    // While it is being laid out a column has no height, and so loses its place.
    if (this.model.scroll_position) this.el.scrollTop = this.model.scroll_position
  }
  page.apply_json_patch = function (...patch) {
    const roots = (waiting = new Set())
    try {
      apply_json_patch.apply(this, patch)
    } finally {
      waiting = null
      // Bokeh takes models from the server for its own changes and would send them back, which the server logs.
      for (const model of this._new_models) if (/^p\d+$/.test(model.id)) this._new_models.delete(model)
      roots.forEach((root) => root.invalidate_layout())
    }
  }
}

// For every stroke of a plot, Bokeh has the browser work out styles in search of CSS variables. We set none.
Bokeh.require("core/visuals/visual").VisualProperties.prototype._get_css_value = () => ""

// Bokeh throws if a button is enabled before it is drawn, as when a figure arrives with its view.
Object.getPrototypeOf(Bokeh.Models.Dropdown.prototype.default_view.prototype).controls = function* () {
  if (this.button_el) yield this.button_el
}

// A plot misses its new size if a parent that kept its own has measured it first, and then overlaps what is below.
{
  const {prototype: plot} = Bokeh.Models.Figure.prototype.default_view
  const {after_resize} = plot
  plot.after_resize = function () {
    after_resize.call(this)
    const laid = this.layout?.bbox
    if (laid && this.is_displayed && (laid.width != this.bbox.width || laid.height != this.bbox.height)) {
      this.compute_layout()
    }
  }
}
