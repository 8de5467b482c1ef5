"""The arrangements that tabs share, and how each changes on a small screen."""

from typing import Any

import panel as pn

from rainshadow.dashboard.parts import Column, Row, Slot

# For a part that takes its height from the page, and scrolls if it holds more.
FITTED = {"overflow": "hidden auto", "contain": "size"}

UPRIGHT, NARROW = "(orientation: portrait)", "(max-width: 700px)"
TALL = "(orientation: landscape) and (min-height: 880px)"
# On a narrow screen, a layout is as tall as what it holds, and the tab scrolls.
STACKED = f"""@media {NARROW} {{ :host {{
  flex: 1 0 auto !important; height: auto !important; align-self: stretch !important; min-width: 0 !important;
  contain: none !important;
}} }}"""


def restyled(screens: str, declarations: str) -> str:
    """A stylesheet that changes a layout on screens such as `UPRIGHT` or `NARROW` ones."""
    rules = "".join(f"{rule} !important;" for rule in declarations.split(";"))
    return f"@media {screens} {{ :host {{ {rules} }} }}"


def controls(*widgets: object) -> Row:
    """A tab's row of controls, which wraps on a narrow screen."""
    return Row(*widgets, css_classes=["wraps"], margin=(0, 2))


def grid(*views: object, columns: int, min_height: int = 200) -> Column:
    """Views in cells of equal size that fill the space."""
    styles = {
        "grid-template-columns": f"repeat({columns}, minmax(0, 1fr))",
        "grid-auto-rows": f"minmax({min_height}px, 1fr)",
    }
    stacked = "grid-template: none / minmax(0, 1fr); grid-auto-rows: minmax(min-content, 1fr)"
    return column(
        *views, css_classes=["cells"], styles=styles, stylesheets=[STACKED, restyled(NARROW, stacked)]
    )


def column(*views: object, **layout: Any) -> Column:
    """Figures and words that share a tab's height, or on a narrow screen take what they need."""
    return Column(*views, **{"sizing_mode": "stretch_both", "stylesheets": [STACKED], **layout})


def aside(*views: object) -> Column:
    """A narrow column of words, to go `beside` a map."""
    return column(*views, styles={**FITTED, "flex": "0 0 min(320px, 40%)"})


def beside(*views: object) -> Row:
    """Views side by side, or one above the other on a narrow screen."""
    return Row(
        *views, sizing_mode="stretch_both", stylesheets=[STACKED, restyled(NARROW, "flex-direction: column")]
    )


class Pages(pn.viewable.Viewer):
    """Named pages, of which at most one shows. Those that are hidden keep their state."""

    def __init__(self, *always: object) -> None:
        super().__init__()
        self._next = Slot()
        self._layout = column(*always, self._next, styles=FITTED)
        self._pages: dict[str, Column] = {}
        self.shown: str | None = None

    def __panel__(self) -> Column:
        return self._layout

    def add(self, name: str, page: object) -> None:
        """Each page brings a slot for the next, so that the browser leaves the earlier ones alone."""
        self._pages[name] = column(page, styles=FITTED)
        self.show(name)
        slot, self._next = self._next, Slot()
        slot.objects = [self._pages[name], self._next]

    def show(self, name: str | None) -> None:
        """Any name but a page's hides them all."""
        self.shown = name if name in self._pages else None
        for other, page in self._pages.items():
            page.visible = other == name
