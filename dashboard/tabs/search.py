"""One search box for towns, basins, gauges and positions."""

from collections.abc import Callable
from functools import partial

import panel as pn

from rainshadow.dashboard import arrange, widgets
from rainshadow.dashboard.state import State
from rainshadow.dashboard.tasks import explain
from rainshadow.data.errors import InputError
from rainshadow.data.geometry import landmarks
from rainshadow.data.geometry.gazetteer import Found, search
from rainshadow.data.phrases import readable


class SearchBox:
    """Goes to the likeliest match, and offers the others under `results`."""

    def __init__(self, state: State, go_to: Callable[[Found | None], None]) -> None:
        self._state, self._go_to = state, go_to
        study, towns = state.study, landmarks.towns()
        known = {
            "town": study.bounds.contains(towns["lon"], towns["lat"]).any(),
            "basin": study.regions,
            "gauge": study.gauges,
        }
        kinds = ", ".join(kind for kind, present in known.items() if present)
        hint = f"{kinds.capitalize()} or lat, lon" if kinds else "Latitude, longitude"
        styles = {"flex": "1 1 200px"}
        self.box = widgets.control(
            pn.widgets.TextInput,
            None,
            "Search",
            placeholder=hint,
            css_classes=["search"],
            styles=styles,
            width=200,
        )
        self.box.param.watch(lambda event: self._search(event.new), "value")
        self.results = arrange.controls()

    def clear(self) -> None:
        self.box.value = ""

    def _search(self, text: str) -> None:
        try:
            matches = search(text, self._state.study) if text.strip() else []
        except InputError as error:
            self.results.objects = [widgets.text(explain(error), "warning")]
            return
        self._choose(next(iter(matches), None), matches)

    def _choose(self, found: Found | None, matches: list[Found]) -> None:
        offers: list[object] = []
        if found and found.region is not None:
            card = partial(self._state.open_region, found.kind, found.region)
            offers.append(widgets.button(f"Open {found.name} in Regions", card, "primary"))
        for other in matches:
            if other != found:
                label = f"Or {other.name} ({readable(other.kind).lower()})"
                offers.append(
                    widgets.button(label, partial(self._choose, other, matches), "light", align="center")
                )
        self.results.objects = offers
        self._go_to(found)
