"""The Map tab: any product, run or the terrain, and the place to choose gauges."""

from collections.abc import Callable
from dataclasses import replace

import panel as pn
import param
from bokeh import models

from rainshadow.analysis.estimate import Estimate
from rainshadow.dashboard import pictures, widgets
from rainshadow.dashboard.figures.map_view import MapView
from rainshadow.dashboard.figures.picture import Picture
from rainshadow.dashboard.state import CURRENT_RUN
from rainshadow.dashboard.tabs.place import PlaceRecord
from rainshadow.dashboard.tabs.tab import Tab
from rainshadow.dashboard.tasks import explain
from rainshadow.data.errors import InputError
from rainshadow.data.geometry.gazetteer import locate
from rainshadow.data.memo import Memo
from rainshadow.data.places import Box
from rainshadow.data.studies.study import Study

TERRAIN, CHANGE = "Terrain", "Change from the previous run"
CHANCE = "chance"
CLICK_PIXELS = 12


class MapTab(Tab):
    guide = (
        "Darker is wetter, and gauges share the scale (● trains, ▼ is held out): "
        "click a place for its record, or lasso gauges and press Retrain."
    )
    settings = ("layer", "statistic", "quantity", "threshold", "local_colours", "stepping", "step", "place")

    layer = param.Selector()
    statistic = param.Selector(objects={"Mean": "mean", "Median": "median", "Chance over": CHANCE})
    quantity = param.Selector(objects={"What fell": "land", "Gauge catch": "gauge"})
    threshold = param.Number(10.0, bounds=(0, 2000), doc="In mm/day.")
    local_colours = param.Boolean()
    stepping = param.Boolean()
    step = param.Integer(0, bounds=(0, None))
    place = param.NumericTuple(None, length=2, doc="The longitude and latitude that were clicked.")
    mouse = param.Selector(objects=["Explore", "Lasso", "Box", "Pick"])

    @classmethod
    def check(cls, study: Study) -> None:
        study.require_terrain()

    def offer(self) -> None:
        state = self.state
        waiting = state.study.gauges is not None and not state.runs and not state.first_fit.error
        names = [*([CURRENT_RUN] if waiting else []), *state.mapped_products, TERRAIN]
        self.choose_from("layer", names + ([CHANGE] if state.previous and CURRENT_RUN in names else []))

    def build(self) -> list[object]:
        self.map = MapView(self.state, min_height=240)
        self.map.on_click(self._clicked)
        self._tools = {"Lasso": models.LassoSelectTool(continuous=False), "Box": models.BoxSelectTool()}
        self.map.gauges.choose_with(*self._tools.values())
        self.map.figure.add_tools(*self._tools.values())
        self._marker = self.map.figure.scatter(
            [], [], marker="circle_cross", size=16, fill_alpha=0, color="#D55E00", line_width=2
        )
        self.record = PlaceRecord(self.state, close=self._forget_place)
        self._player = pn.widgets.Player(
            value=self.step,
            end=self.step + 1,
            interval=700,
            loop_policy="loop",
            show_loop_controls=False,
            show_value=False,
            visible_buttons=["previous", "pause", "play", "next"],
            sizing_mode="stretch_width",
            height=62,
            scale_buttons=0.8,
            margin=(0, 10),
        )
        self._player.param.watch(self._follow_player, "value")
        self.map.task.param.watch(self._follow_player, "busy")
        self._statistic = widgets.select(self.param.statistic, "Statistic", width=100)
        self._quantity = widgets.select(self.param.quantity, "Of", width=105)
        self._as_gauges: Memo[Estimate] = Memo(2)
        self._threshold = widgets.control(
            pn.widgets.FloatInput, self.param.threshold, "mm/day", width=70, step=1
        )
        self.state.training.param.watch(self._show_new_run, "busy")
        # The browser switches tools itself, so that a gesture made at once does what was chosen.
        tools = [self._tools.get(name, self.map.pan) for name in self.param.mouse.objects]
        arguments = {"toolbar": self.map.figure.toolbar, "tools": tools}
        switch = models.CustomJS(args=arguments, code="toolbar.active_drag = tools[cb_obj.active]")
        mouse = widgets.segmented(self.param.mouse, switch, visible=self.state.study.gauges is not None)
        self.search = widgets.control(
            pn.widgets.TextInput, None, "Place", placeholder="Town, gauge or lat, lon", width=150
        )
        self.search.param.watch(self._find, "value")
        self._not_found = widgets.html(visible=False)
        bar = widgets.controls(
            widgets.select(self.param.layer, "Show", width=140),
            self._statistic,
            self._quantity,
            self._threshold,
            mouse,
            self.search,
            widgets.toggle(self.param.stepping, f"By {self.state.study.step}"),
            widgets.toggle(self.param.local_colours, "Fit colours to view"),
        )
        return [bar, self._not_found, self._player, widgets.beside(self.map, self.record)]

    def redraw(self) -> None:
        count = len(self.state.timespan.times)
        self._player.param.update(visible=self.stepping, end=max(count - 1, 1))
        shown = self.state.products.get(self.layer)
        self._statistic.visible = isinstance(shown, Estimate)
        self._quantity.visible = isinstance(shown, Estimate) and shown.model.tells_land_from_gauge
        self._threshold.visible = self._statistic.visible and self.statistic == CHANCE
        self.map.show(self._describe())
        self._draw_place()

    def _describe(self) -> Callable[[Box], Picture]:
        state, layer, statistic, stepping = self.state, self.layer, self.statistic, self.stepping
        study, whole, local, threshold = state.study, state.timespan, self.local_colours, self.threshold
        run, previous, products = state.run, state.previous, state.mapped_products
        product = (
            products.get(layer) or products.get(study.background_name) or next(iter(products.values()), None)
        )
        if isinstance(land := product, Estimate) and self.quantity == "gauge":
            product = self._as_gauges.get(land, lambda: land.of_quantity("gauge"))
        position = min(self.step, len(whole.times) - 1)
        timespan = replace(whole, times=whole.times[position : position + 1]) if stepping else whole

        def describe(box: Box) -> Picture:
            if layer == TERRAIN or product is None:
                return pictures.terrain(study, box)
            if timespan.times.empty:
                raise InputError(
                    "the chosen period has none of the season's months", remedy="Widen one of them."
                )
            if layer == CHANGE and run and previous:
                return pictures.change(run.estimate, previous.estimate, timespan, box)
            if statistic == CHANCE and isinstance(product, Estimate):
                return pictures.exceedance(product, threshold, timespan, box)
            shown = timespan.within(product.times)
            scale = None
            if not local and len(shown.times):
                scale = pictures.common_scale(study, whole if stepping else shown, steps=stepping)
                scale = replace(scale, units=shown.units)
            picture = pictures.precipitation(study, product, timespan, box, statistic=statistic, scale=scale)
            if layer == CURRENT_RUN and run is None:
                return replace(picture, note="The first run is being fitted, and will appear here.")
            return pictures.beside_gauges(picture, product)

        return describe

    def _draw_place(self) -> None:
        lon, lat = ([value] for value in self.place) if self.place else ([], [])
        self._marker.data_source.data = {"x": lon, "y": lat}
        products = self.state.mapped_products
        runs = (
            run for run in (products.get(self.layer), products.get(CURRENT_RUN)) if isinstance(run, Estimate)
        )
        self.record.show(self.place, next(runs, None))

    def _forget_place(self) -> None:
        self.place, self.search.value = None, ""

    def _clicked(self, lon: float, lat: float) -> None:
        if self.mouse == "Explore" and self.state.study.bounds.contains(lon, lat):
            self.search.value = ""
            self.place = (round(lon, 4), round(lat, 4))
        elif self.mouse == "Pick":
            view = self.map.viewport
            reach = CLICK_PIXELS * (view.box.north - view.box.south) / view.pixels[1]
            if station := self.map.gauges.nearest(lon, lat, reach):
                self.state.selection ^= {station}

    def _find(self, event: param.parameterized.Event) -> None:
        problem = ""
        try:
            if event.new.strip():
                self.place = lon, lat = locate(event.new, self.state.study)
                if not self.map.window.contains(lon, lat):
                    self.state.extent = self.state.study.bounds
        except InputError as error:
            problem = explain(error)
        self._not_found.param.update(object=widgets.words(problem, "warning"), visible=bool(problem))

    def _follow_player(self, _: object) -> None:
        """A step is drawn to the end before the next is asked for, or a fast player would show none."""
        if self.stepping and not self.map.task.busy:
            self.step = self._player.value

    def _show_new_run(self, event: param.parameterized.Event) -> None:
        """Whoever presses Retrain wants to see the result."""
        if event.new and self.layer != CHANGE and CURRENT_RUN in self.param.layer.objects:
            self.layer = CURRENT_RUN
