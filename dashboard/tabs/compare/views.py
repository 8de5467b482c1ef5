"""The Compare tab's pages. Each is built when it is first shown."""

from collections.abc import Callable
from functools import cache, partial
from typing import ClassVar

import numpy as np
import param

from rainshadow.analysis import exact_maps
from rainshadow.analysis.compare.profiles import steepest_crossing
from rainshadow.dashboard import arrange, widgets
from rainshadow.dashboard.figures.chart import Chart
from rainshadow.dashboard.figures.chart_view import ChartView
from rainshadow.dashboard.figures.map_view import MapView, linked_maps
from rainshadow.dashboard.figures.picture import proportions
from rainshadow.dashboard.figures.sketch import Sketch
from rainshadow.dashboard.figures.swipe import swipe
from rainshadow.dashboard.figures.viewport import Viewport
from rainshadow.dashboard.parts import Column, Row
from rainshadow.dashboard.seasons import parts_of_year
from rainshadow.dashboard.state import State
from rainshadow.dashboard.tabs.compare import charts, maps
from rainshadow.dashboard.tabs.compare.question import Question
from rainshadow.data.places import Box

PAIR = ("product", "reference")


class ComparePage:
    uses: ClassVar[tuple[str, ...]]
    """The settings whose controls it shows."""

    def __init__(self, state: State, tab: param.Parameterized) -> None:
        self.state, self.tab = state, tab
        self.maps: list[MapView] = []
        self.charts: list[ChartView] = []
        self.layout = self.build()

    def build(self) -> Column | Row:
        raise NotImplementedError

    def show(self, question: Question) -> None:
        raise NotImplementedError

    def add_maps(self, count: int, *, compact: bool = True, fills: Box | bool = False) -> list[MapView]:
        viewport = Viewport(self.state, fills=fills)
        self.maps = [MapView(self.state, viewport, compact=compact) for _ in range(count)]
        return self.maps


class MapsAndChart(ComparePage):
    """Maps, and a chart of what is within them."""

    uses: ClassVar[tuple[str, ...]] = (*PAIR, "relative", "hatched")

    def add_chart(self, **layout: object) -> ChartView:
        self.charts = [ChartView(self.state, **layout)]
        self._charted: tuple[Callable[[Box], Chart], Box] | None = None
        self.maps[0].viewport.on_move(self._follow_maps)
        return self.charts[0]

    def _follow_maps(self) -> None:
        if self._charted:
            self.chart(self._charted[0])

    def chart(self, describe: Callable[[Box], Chart]) -> None:
        window = self.maps[0].window
        if (describe, window) != self._charted:
            self._charted = (describe, window)
            self.charts[0].show(partial(describe, window))


class SideBySide(MapsAndChart):
    def build(self) -> Column:
        return linked_maps([*self.add_maps(3), self.add_chart()], columns=2)

    def show(self, question: Question) -> None:
        for side in (0, 1):
            self.maps[side].show(partial(maps.amount, question, side))
        self.maps[2].show(partial(maps.difference, question))
        self.chart(partial(charts.agreement, question))


class Swipe(ComparePage):
    uses = PAIR

    def build(self) -> Column:
        return swipe(*self.add_maps(2, compact=False))

    def show(self, question: Question) -> None:
        for side, view in enumerate(self.maps):
            view.show(partial(maps.amount, question, side))


class Seasons(MapsAndChart):
    def build(self) -> Column:
        if proportions(self.state.study.bounds) > 1:  # three wide maps in a row would be small
            return linked_maps([*self.add_maps(3), self.add_chart()], columns=2)
        differences = linked_maps(self.add_maps(3), columns=3)
        means = self.add_chart(sizing_mode="stretch_width", height=170)
        return arrange.column(differences, means)

    def show(self, question: Question) -> None:
        for view, name in zip(self.maps, parts_of_year(question.study), strict=True):
            view.show(partial(maps.seasonal_difference, question, name))
        self.chart(partial(charts.seasonal_means, question))


class Spread(MapsAndChart):
    uses = ("products", "relative")

    def build(self) -> Column:
        pair = linked_maps(self.add_maps(2), columns=2)
        return arrange.column(pair, self.add_chart(sizing_mode="stretch_width", height=190))

    def show(self, question: Question) -> None:
        for view, describe in zip(self.maps, (maps.ensemble_mean, maps.spread), strict=True):
            view.show(partial(describe, question))
        self.chart(partial(charts.area_means, question))


class ProfilePage(ComparePage):
    """A chart of precipitation, above a chart of the land."""

    uses = ("products",)

    def add_charts(self, share: int = 1) -> Column:
        self.charts = [ChartView(self.state) for _ in range(2)]
        stack = arrange.grid(*self.charts, columns=1)
        # With `contain`, the plots take their height from the page and never push each other off it.
        rows = {"grid-template-rows": "minmax(0, 2fr) minmax(0, 1fr)", "contain": "size"}
        stack.styles = stack.styles | rows | _width(share)
        return stack

    def chart(self, describe: Callable[[], tuple[Chart, Chart]]) -> None:
        both = cache(lambda _exact: describe())
        self.charts[0].show(lambda: both(exact_maps.wanted())[0])
        self.charts[1].show(lambda: both(False)[1])


class Elevation(ProfilePage):
    def build(self) -> Column:
        return self.add_charts()

    def show(self, question: Question) -> None:
        bounds = question.study.bounds
        self.chart(partial(charts.elevation, question, self.state.extent.overlap(bounds) or bounds))


class Transect(ProfilePage):
    def build(self) -> Row:
        terrain = self.state.study.require_terrain()
        self._usual = steepest_crossing(terrain, self.state.extent.overlap(terrain.bounds) or terrain.bounds)
        ends = np.reshape(self.tab.line or self._usual, (2, 2))
        (view,) = self.add_maps(1, fills=Box(*ends.min(axis=0).tolist(), *ends.max(axis=0).tolist()))
        self.sketch = Sketch(view, "line", self.tab.param.line)
        hint = widgets.text("Drag on the map from A to B, or type the ends.")
        left = arrange.column(view, hint, self.sketch.controls, styles=_width(4))
        return arrange.beside(left, self.add_charts(5))

    def show(self, question: Question) -> None:
        ends = self.tab.line or self._usual
        self.sketch.show(ends)
        self.maps[0].show(partial(maps.transect_map, question.study, ends))
        self.chart(partial(charts.transect, question, ends))


def _width(share: int) -> dict[str, str]:
    return {"flex": f"{share} 1 0", "min-width": "0"}


VIEWS: dict[str, type[ComparePage]] = {
    "Side by side": SideBySide,
    "Swipe": Swipe,
    "Seasons": Seasons,
    "Spread": Spread,
    "Elevation": Elevation,
    "Transect": Transect,
}
