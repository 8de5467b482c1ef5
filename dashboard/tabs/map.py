"""The Map tab: any product, run or the terrain, and the place to choose gauges."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from html import escape

import panel as pn
import param
from bokeh import models

from rainshadow.analysis.distributions.families import Distribution
from rainshadow.analysis.estimate import Estimate
from rainshadow.dashboard import arrange, pictures, widgets
from rainshadow.dashboard.figures import base_map
from rainshadow.dashboard.figures.map_view import MapView
from rainshadow.dashboard.figures.picture import Picture, edge
from rainshadow.dashboard.figures.scales import Scale
from rainshadow.dashboard.headline import Headline, headline
from rainshadow.dashboard.parts import WhenVisible
from rainshadow.dashboard.range_warning import warning_pane
from rainshadow.dashboard.state import CURRENT_RUN, State
from rainshadow.dashboard.tabs.place import PlaceRecord
from rainshadow.dashboard.tabs.search import SearchBox
from rainshadow.dashboard.tabs.tab import Tab
from rainshadow.data.errors import InputError
from rainshadow.data.geometry.gazetteer import Found
from rainshadow.data.memo import Memo
from rainshadow.data.phrases import readable
from rainshadow.data.places import Box
from rainshadow.data.products import MappedProduct
from rainshadow.data.studies.study import Study

TERRAIN, CHANGE = "Terrain", "Change from the previous run"
CHANCE = "chance"
CLICK_PIXELS = 12
# The letters of a finding that fit on one line. A longer one shares its last line with the caveat.
ONE_LINE = 125
# The settings that are one click away.
FURTHER = ("statistic", "quantity", "local_colours", "stepping")


class MapTab(Tab):
    guide = (
        "Darker is wetter. Dots are rain gauges (▼ is held out, ⊠ excluded). Click a place for its record."
    )
    guide_leads = False
    settings = ("layer", *FURTHER, "threshold", "step", "place", "region")

    layer = param.Selector()
    statistic = param.Selector(objects={"Mean": "mean", "Median": "median", "Chance over": CHANCE})
    quantity = param.Selector(objects={"What fell": "land", "Gauge catch": "gauge"})
    threshold = param.Number(10.0, bounds=(0, 2000), doc="In mm/day.")
    local_colours = param.Boolean()
    stepping = param.Boolean()
    step = param.Integer(0, bounds=(0, None))
    place = param.NumericTuple(None, length=2, doc="The longitude and latitude that were clicked.")
    region = param.Tuple(None, length=2, doc="The set and the label of the region that was searched for.")
    mouse = param.Selector(objects=["Explore", "Lasso", "Box", "Pick"])

    @classmethod
    def check(cls, study: Study) -> None:
        study.require_terrain()

    @classmethod
    def prepare(cls, state: State) -> None:
        """Map part of the record and throw that away: a model keeps what it needs to map any other part quickly."""
        if (run := state.run) and run.estimate.mappable and len(times := run.estimate.times[1:]):
            run.estimate.map_of(
                Distribution.statistics, state.study.bounds, times, amounts=True, calendar=True
            )

    def offer(self) -> None:
        state = self.state
        waiting = state.study.gauges is not None and not state.runs and not state.first_fit.error
        names = [*([CURRENT_RUN] if waiting else []), *state.mapped_products, TERRAIN]
        self.choose_from("layer", names + ([CHANGE] if state.previous and CURRENT_RUN in names else []))

    def build(self) -> list[object]:
        if trains := self.state.study.gauges is not None and not self.state.read_only:
            self.guide += " Or lasso gauges and press Retrain."
        self.map = MapView(self.state, plot=base_map.geographic(self.state.study.bounds), min_height=240)
        self.map.on_click(self._clicked)
        self.headline, self._summing = (
            widgets.html(_markup(Headline("")), margin=(8, 8, 0, 8)),
            self.state.task(),
        )
        self.map.on_draw(self._sum_up)
        self.map.viewport.on_move(lambda: self.map.gauges.fit_to(self.map.viewport.pixels[0]))
        for task in (self.map.task, self._summing):
            task.param.watch(lambda event: self._lead_with(Headline("")) if event.new else None, "error")
        self._tools = {"Lasso": models.LassoSelectTool(continuous=False), "Box": models.BoxSelectTool()}
        self.map.gauges.choose_with(*self._tools.values())
        self.map.figure.add_tools(*self._tools.values())
        self.record = PlaceRecord(self.state, close=self._forget_place)
        self._player = pn.widgets.Player(
            css_classes=["wide"],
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
        self._statistic = widgets.select(self.param.statistic, "Statistic", width=112)
        self._quantity = widgets.select(self.param.quantity, "Of", width=120)
        self._as_gauges: Memo[Estimate] = Memo(2)
        self._threshold = widgets.control(
            pn.widgets.FloatInput, self.param.threshold, "mm/day", width=70, step=1
        )
        self.state.training.param.watch(self._show_new_run, "busy")
        # The browser switches tools itself, so that a gesture made at once does what was chosen.
        tools = [self._tools.get(name, self.map.pan) for name in self.param.mouse.objects]
        arguments = {"toolbar": self.map.figure.toolbar, "tools": tools}
        switch = models.CustomJS(args=arguments, code="toolbar.active_drag = tools[cb_obj.active]")
        mouse = widgets.segmented(self.param.mouse, switch, visible=trains)
        self.search = SearchBox(self.state, self._go_to)
        self.further = widgets.Fold(
            "More",
            self._statistic,
            self._quantity,
            self._threshold,
            widgets.toggle(self.param.stepping, f"By {self.state.study.step}"),
            widgets.toggle(self.param.local_colours, "Fit colours to view"),
            margin=(3, 2, 6, 2),
        )
        self.further.show(any(getattr(self, name) != self.param[name].default for name in FURTHER))
        show = widgets.select(self.param.layer, "Show", width=140)
        bar = arrange.controls(self.search.box, show, mouse, self.further.button)
        maps = arrange.beside(self.map, self.record)
        self.warning = warning_pane(self.state, self.param.layer)
        return [
            self.headline,
            self.warning,
            bar,
            self.further.content,
            self.search.results,
            WhenVisible(self._player),
            maps,
        ]

    def redraw(self) -> None:
        count = len(self.state.timespan.times)
        last = max(count - 1, 1)
        self._player.param.update(visible=self.stepping, end=last, value=min(self.step, last))
        shown = self.state.products.get(self.layer)
        self._statistic.visible = isinstance(shown, Estimate)
        self._quantity.visible = isinstance(shown, Estimate) and shown.model.tells_land_from_gauge
        self._threshold.visible = self._statistic.visible and self.statistic == CHANCE
        self.map.show(self._outlined(self._describe()))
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

        @cache  # it is the same for every window
        def scale(product: MappedProduct) -> Scale | None:
            shown = timespan.within(product.times)
            if local or shown.times.empty:
                return None
            common = pictures.common_scale(study, whole if stepping else shown, steps=stepping)
            return replace(common, units=shown.units)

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
            picture = pictures.precipitation(
                study, product, timespan, box, statistic=statistic, scale=scale(product)
            )
            if layer == CURRENT_RUN and run is None:
                return replace(picture, hint="The first run is being fitted, and will appear here.")
            if isinstance(product, Estimate):
                picture = replace(picture, title=f"Estimated by {picture.title}")
            return pictures.beside_gauges(picture, product)

        return describe

    def _draw_place(self) -> None:
        lon, lat = ([value] for value in self.place) if self.place else ([], [])
        self.map.layers.set({"place": {"x": lon, "y": lat}})
        products = self.state.mapped_products
        runs = (
            run for run in (products.get(self.layer), products.get(CURRENT_RUN)) if isinstance(run, Estimate)
        )
        self.record.show(self.place, next(runs, None))

    def _forget_place(self) -> None:
        self.place = None
        self.search.clear()

    def _clicked(self, lon: float, lat: float) -> None:
        if self.mouse == "Explore" and self.state.study.bounds.contains(lon, lat):
            self.search.clear()
            self.param.update(place=(round(lon, 4), round(lat, 4)), region=None)
        elif self.mouse == "Pick":
            reach = CLICK_PIXELS * self.map.viewport.pixel
            if station := self.map.gauges.nearest(lon, lat, reach):
                self.state.selection ^= {station}

    def _go_to(self, found: Found | None) -> None:
        study = self.state.study
        if found is None:
            self.region = None
        elif found.region is None:
            self.param.update(place=(found.lon, found.lat), region=None)
            if not self.map.window.contains(found.lon, found.lat):
                self.state.extent = study.bounds
        else:
            box = Box(*study.regions[found.kind].geometry[found.region].bounds)
            self.state.extent = (
                box.padded(0.1 * (box.north - box.south)).overlap(study.bounds) or study.bounds
            )
            self.param.update(place=None, region=(found.kind, found.region))

    @property
    def _known_region(self) -> tuple[str, str] | None:
        """A link may name one that the study lacks."""
        regions, label = map(str, self.region or ("", ""))
        sets = self.state.study.regions
        return (regions, label) if regions in sets and label in sets[regions].index else None

    def _outlined(self, describe: Callable[[Box], Picture]) -> Callable[[Box], Picture]:
        study, region = self.state.study, self._known_region
        if region is None:
            return describe
        shape = study.regions[region[0]].geometry[region[1]]
        return lambda box: replace(describe(box), path=edge(shape, study), path_label=readable(region[1]))

    def _sum_up(self, picture: Picture) -> None:
        study, window, region = self.state.study, self.map.window, self._known_region
        self._summing.start(lambda _: headline(picture, study, window, region), self._lead_with)

    def _lead_with(self, words: Headline) -> None:
        self.headline.object = _markup(words)

    def _follow_player(self, _: object) -> None:
        """A step is drawn to the end before the next is asked for, or a fast player would show none."""
        if self.stepping and not self.map.task.busy:
            self.step = self._player.value

    def _show_new_run(self, event: param.parameterized.Event) -> None:
        """Whoever presses Retrain wants to see the result."""
        if event.new and self.layer != CHANGE and CURRENT_RUN in self.param.layer.objects:
            self.layer = CURRENT_RUN


def _markup(words: Headline) -> str:
    """Its height is fixed, so that the map need not be drawn again when the sentence arrives."""
    finding = escape(words.finding or "How much rain and snow falls here, and how sure are we?")
    length = "long" if len(words.finding) > ONE_LINE else ""
    return f'<div class="headline {length}"><h2>{finding}</h2>{widgets.words(words.caveat)}</div>'
