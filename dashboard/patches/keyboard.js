// The names, states and keys that Bokeh's and Panel's widgets lack, for keyboards and screen readers.
{
  const after = (model, method, amend) => {
    const {prototype} = Bokeh.Models[model].prototype.default_view
    const original = prototype[method]
    prototype[method] = function (...parameters) {
      const result = original.apply(this, parameters)
      amend(this, (selector) => [...this.shadow_el.querySelectorAll(selector)])
      return result
    }
  }
  const name = (elements, label) => elements.forEach((element) => (element.ariaLabel = label))

  after("RadioButtonGroup", "_update_active", (view) => {
    view._buttons.forEach((button, index) => (button.ariaPressed = index == view.model.active))
  })
  after("MultiChoice", "render", (view, all) => name(all("[role=combobox], input"), view.model.title))
  after("RangeSlider", "render", (view, all) => {
    all("[role=slider]").forEach((end, index) => (end.ariaLabel = `${view.model.title}, ${index ? "to" : "from"}`))
  })
  after("Spinner", "render", (_, all) => {
    // The arrow keys do what these buttons do.
    all("button").forEach((button) => Object.assign(button, {tabIndex: -1, ariaHidden: true}))
  })
  after("panel.models.widgets.Player", "render", (view) => {
    for (const key of ["previous", "pause", "play", "next"]) view[key].ariaLabel = key
    view.sliderEl.ariaLabel = "Step"
  })
  for (const tool of ["OnOffButton", "ClickButton"]) after(tool, "render", (view) => (view.el.role = "button"))

  after("Dropdown", "render", (view) => (view.button_el.ariaHasPopup = "menu"))
  after("Dropdown", "_toggle_menu", ({menu, button_el}) => {
    const items = [...menu.shadow_el.querySelectorAll(".bk-item")]
    items.forEach((item) => (item.role = "menuitem"))
    menu.el.role = "menu"
    menu.el.onkeydown = (event) => {
      const step = {ArrowDown: 1, ArrowUp: -1}[event.key]
      if (step) items.at((items.indexOf(menu.shadow_el.activeElement) + step) % items.length).focus()
      if (["Enter", "Escape"].includes(event.key)) button_el.focus()
      if (event.key != "Tab") event.preventDefault()
    }
    if (menu.is_open) items[0].focus()
  })

  // Tabulator draws later than its view, and again at will.
  after("panel.models.tabulator.DataTabulator", "render", (view, all) => {
    const amend = () => {
      for (const heading of all(".tabulator-col.tabulator-sortable")) {
        heading.tabIndex = 0
        heading.onkeydown = ({key}) => key == "Enter" && heading.click()
      }
    }
    view.watcher ??= new MutationObserver(amend)
    view.watcher.observe(view.shadow_el, {childList: true, subtree: true})
  })

  // East, north and the factor by which the view widens.
  const MOVES = {
    ArrowLeft: [-0.2, 0, 1], ArrowRight: [0.2, 0, 1], ArrowUp: [0, 0.2, 1], ArrowDown: [0, -0.2, 1],
    "+": [0, 0, 2 / 3], "=": [0, 0, 2 / 3], "-": [0, 0, 3 / 2],
  }
  after("Plot", "render", ({el, model}) => {
    if (!model.tags.includes("map")) return
    Object.assign(el, {tabIndex: 0, role: "group", ariaLabel: "Map: the arrow keys pan, plus and minus zoom"})
    el.onkeydown = (event) => {
      if (!(event.key in MOVES) || event.ctrlKey || event.metaKey || event.altKey) return
      event.preventDefault()
      const [east, north, factor] = MOVES[event.key]
      const width = factor * (model.x_range.end - model.x_range.start)
      if (width < model.x_range.min_interval || width > model.x_range.max_interval) return
      for (const [range, shift] of [[model.x_range, east], [model.y_range, north]]) {
        const span = range.end - range.start
        const centre = range.start + (0.5 + shift) * span
        range.setv({start: centre - (factor * span) / 2, end: centre + (factor * span) / 2})
      }
    }
  })
}
