"""The Regions tab: a card for any basin, district or outline, beside a map."""

from collections.abc import Iterable

import geopandas as gpd
import panel as pn
import param
import shapely

from rainshadow.analysis.progress import Progress
from rainshadow.analysis.regions.areas import WHOLE_AREA, region_at, region_set
from rainshadow.analysis.regions.baseline import Baseline
from rainshadow.analysis.regions.drought import SCALES
from rainshadow.analysis.regions.totals import seasons
from rainshadow.dashboard import arrange, widgets
from rainshadow.dashboard.figures.chart_view import ChartView
from rainshadow.dashboard.figures.files import file_name
from rainshadow.dashboard.figures.frame import FLOATING
from rainshadow.dashboard.figures.map_view import MapView
from rainshadow.dashboard.figures.outline_tool import Corner, OutlineTool
from rainshadow.dashboard.parts import Row, WhenVisible
from rainshadow.dashboard.range_warning import warning_pane
from rainshadow.dashboard.report.findings import Findings, SeasonQuestion, for_sentences, read_baseline
from rainshadow.dashboard.state import CURRENT_RUN
from rainshadow.dashboard.tabs.choices import Choices
from rainshadow.dashboard.tabs.regions import card_view
from rainshadow.dashboard.tabs.regions.selection import DRAWN, TRACED, Selection, as_text
from rainshadow.dashboard.tabs.regions.views import BY_CELL, COMPARISONS, DETAILS, HISTORIES, SHOWS, View
from rainshadow.dashboard.tabs.tab import Tab
from rainshadow.data.memo import Memo
from rainshadow.data.phrases import readable
from rainshadow.data.products import MappedProduct
from rainshadow.data.studies.study import Study

PICK, DRAW, TRACE = "Pick", "Draw", "Upstream"
PROMPTS = {
    DRAW: "Click each corner on the map, then the first again.",
    TRACE: "Click a river on the map to trace the land that drains to it. Zoom in for a small one.",
}


class RegionsTab(Tab):
    guide = "Pick a region, draw one, or trace the land upstream of a point; “very likely” means 19 chances in 20."
    guide_leads = False
    settings = (
        *("outline", "outlet", "regions", "region", "source", "baseline", "season"),
        *("show", "cells", "scale", "comparison", "threshold", "history", "detail"),
    )
    rehearsed = True

    outline = param.String(doc="The corners of the drawn area; see `as_text`.")
    outlet = param.String(doc="The point that was traced from.")
    regions = param.Selector()
    region = param.Selector()
    source = param.Selector()
    baseline = param.String(doc="Blank for the source's default.")
    season = param.Selector()
    show = param.Selector(objects=SHOWS)
    cells = param.Boolean()
    scale = param.Selector(objects={f"{months} months": months for months in SCALES}, default=SCALES[-1])
    comparison = param.Selector(objects=COMPARISONS)
    threshold = param.Number(500, bounds=(0, 100_000), doc="The season's total in mm.")
    history = param.Selector(objects=HISTORIES)
    detail = param.Selector(objects=list(DETAILS))
    mouse = param.Selector(objects=[PICK, DRAW, TRACE], doc="What a click on the map does.")

    @classmethod
    def check(cls, study: Study) -> None:
        if not any(isinstance(product, MappedProduct) for product in study.products_and_normals.values()):
            study.require_gauges()

    def offer(self) -> None:
        state, study = self.state, self.state.study
        own = [DRAWN] * bool(self.outline) + [TRACED] * bool(self.outlet)
        self.choose_from("regions", _by_name([*study.regions, WHOLE_AREA, *own]))
        labels, usual = [self.regions], None
        if self.regions not in own:
            shapes = region_set(study, self.regions)
            labels = sorted(shapes.index, key=lambda label: readable(label).casefold())
            usual = _usual_region(shapes, study)
        self.choose_from("region", _by_name(labels), usual)

        run = [CURRENT_RUN] * (study.gauges is not None)
        products = (name for name, product in state.products.items() if isinstance(product, MappedProduct))
        self.choose_from("source", list(dict.fromkeys([*run, *products])))
        source = self._source()
        every = list(seasons(state.timespan.within(source.times) if source else state.timespan))
        self.choose_from("season", every, every[-1] if every else None)
        # One region in one colour would say nothing.
        self.follow(
            "cells",
            len(labels) == 1 and (study.terrain is not None or self.source in study.products_and_normals),
        )
        self.follow("history", self.show if self.show in HISTORIES.values() else "years")

    def build(self) -> list[object]:
        state = self.state
        self.task, self._checking, self._writing = state.task(), state.task(), state.task()
        self.view: View | None = None
        self._about: object = None
        self._region: str | None = None
        self._findings: Memo[Findings] = state.memo("findings", 4)
        self.map = MapView(state, size=(410, 350), polygons=True)
        self.chart, self.second_chart = ChartView(state), ChartView(state)
        self.map.on_click(self._clicked)
        self.map.figure.toolbar_inner = self.map.figure.toolbar.autohide = True
        self.map.gauges.renderer.glyph.update(size=3.5, line_width=0.5, line_alpha=0.6)
        self.words, self.checks = card_view.words(), card_view.words()
        self.sketch = OutlineTool(self.map, self._drawn)
        self.task.param.watch(self._withdraw, "error")
        self._checking.param.watch(lambda event: self._checked(widgets.words(event.new, "warning")), "error")
        state.first_fit.param.watch(self._changed, "error")
        state.param.watch(self._open_region, "region_opened")

        own = self.param
        self._controls = controls = {
            "region": widgets.select(own.region, "Region", width=150),
            "baseline": widgets.control(pn.widgets.TextInput, own.baseline, "Baseline for normal", width=112),
            "season": widgets.select(own.season, "Year", width=124),
            "cells": widgets.toggle(own.cells, "By cell"),
            "scale": widgets.select(own.scale, "Over", width=104),
            "comparison": widgets.select(own.comparison, "Was it", width=156),
            "threshold": widgets.control(
                pn.widgets.FloatInput, own.threshold, "Total (mm)", width=90, step=50
            ),
        }
        self._saves = [
            widgets.button("Save brief", self.save_brief, "primary"),
            widgets.button("Long form", lambda: self.save_brief(one_page=False), "light"),
        ]
        bar = arrange.controls(
            widgets.select(own.regions, "Regions", width=130),
            controls["region"],
            widgets.segmented(own.mouse, options=[PICK, DRAW] + [TRACE] * (state.study.terrain is not None)),
            widgets.select(own.source, "Source", width=120),
            controls["baseline"],
            *self._saves,
        )
        # It floats, so that the map does not move under the mouse.
        self._prompt = widgets.html(visible=False, styles={**FLOATING, "left": "36px", "width": "72%"})
        self._drawing = Row(
            widgets.button("Finish", self.sketch.finish),
            widgets.button("Undo", self.sketch.undo),
            visible=False,
            styles={**FLOATING, "pointer-events": "auto", "right": "50px", "bottom": "70px"},
        )
        self.map.body.extend([self._prompt, WhenVisible(self._drawing)])
        over_map = arrange.controls(
            widgets.select(own.show, "Show", width=165),
            *(
                WhenVisible(controls[name])
                for name in ("season", "scale", "comparison", "threshold", "cells")
            ),
        )
        card = card_view.layout(
            over_map,
            (self.map, self.chart, self.second_chart),
            (widgets.segmented(own.history, align="start"), widgets.segmented(own.detail, align="start")),
            widgets.TaskBar(self.task, "Averaging over the regions"),
            widgets.TaskBar(self._writing, "Writing the brief"),
            self.words,
            warning_pane(state, own.source),
            self.checks,
        )
        return [bar, card]

    def redraw(self) -> None:
        state, source = self.state, self._source()
        self._show_controls()
        self._set_view(None)
        if source is None:
            self.task.cancel()
            self._clear()
            waiting = "The first run is being fitted, and will appear here."
            self.words.object = widgets.words(state.first_fit.error or waiting, "note")
            return
        self._controls["baseline"].placeholder = Baseline.of(source).label
        study, timespan, baseline, season = state.study, state.timespan, self.baseline, self.season
        selection = Selection(self.regions, {DRAWN: self.outline, TRACED: self.outlet}.get(self.regions, ""))
        region, colour = self.region, Choices.of(state).colour(source)
        asked = (self.show, self.cells, self.scale, self._question(), colour)
        key = (source, selection, timespan.times.values.tobytes(), timespan.totals, baseline, study)

        def work(progress: Progress) -> tuple[View, str]:
            def find() -> Findings:
                named = for_sentences(source)
                normal = read_baseline(named, baseline)
                regional, traced = selection.measured(study, named, progress)
                return Findings.of(regional, timespan, normal, traced)

            findings = self._findings.get(key, find).about(season)
            labels = findings.regional.shapes.index
            view = View(findings, region if region in labels else labels[0], *asked)
            return view, card_view.lead(findings, view.region, view.question, view.scale)

        self.task.start(work, self._draw)

    def save_brief(self, *, one_page: bool = True) -> None:
        state, view, regions = self.state, self.view, self.regions
        if view is None:
            return
        run_name = state.current if self.source == CURRENT_RUN else self.source
        run, skill = state.runs.get(run_name), state.skills.get(run_name)
        _, rivers = state.river_skills.get(run_name, ("", None))
        name = file_name(
            f"{'brief' if one_page else 'long brief'} {readable(view.region)}", state.study, "html"
        )

        def write(progress: Progress) -> bytes:
            from rainshadow.dashboard.report.brief import Brief

            brief = Brief(view.findings, regions, view.region, run, skill, view.question, view.scale, rivers)
            return brief.html(progress, one_page=one_page).encode()

        self._writing.start(write, lambda content: state.saver.save(name, content))

    def _source(self) -> MappedProduct | None:
        product = self.state.products.get(self.source)
        return product if isinstance(product, MappedProduct) else None

    def _question(self) -> SeasonQuestion | None:
        if self.show != "chance":
            return None
        threshold = float(self.threshold) if self.comparison in ("under", "over") else None
        return SeasonQuestion(self.comparison in ("dry", "under"), threshold)

    def _show_controls(self) -> None:
        wanted = {
            "region": len(self.param.region.objects) > 1,
            "season": self.season is not None,
            "cells": self.show in BY_CELL,
            "scale": "drought" in (self.show, self.history),
            "comparison": self.show == "chance",
            "threshold": self.show == "chance" and self.comparison in ("under", "over"),
        }
        for name, visible in wanted.items():
            self._controls[name].visible = visible

    def _set_view(self, view: View | None) -> None:
        self.view = view
        for button in self._saves:
            button.disabled = view is None

    def _draw(self, result: tuple[View, str]) -> None:
        view, self.words.object = result
        history, detail = self.history, self.detail
        self._set_view(view)
        self._bring_into_sight(view)
        self.map.show(view.picture)
        self.chart.show(lambda: view.history(history))
        self.second_chart.show(lambda: view.detail(detail))
        about = (view.findings.cards, view.region)
        if about != self._about:
            self.checks.object = widgets.waiting("Checking against other products and rivers")
        self._about = about
        self._checking.start(lambda _: card_view.checks(view.findings, view.region), self._checked)

    def _bring_into_sight(self, view: View) -> None:
        """For a newly chosen region that is off the map. The first keeps the extent, which a link may have named."""
        shape, before = view.findings.regional.shapes.geometry[view.region], self._region
        self._region = view.region
        if before not in (None, view.region) and not shape.intersects(shapely.box(*self.map.window)):
            self.state.extent = self.state.study.bounds

    def _checked(self, markup: str) -> None:
        if markup:
            self.checks.object = markup

    def _clicked(self, lon: float, lat: float) -> None:
        study = self.state.study
        if self.mouse == DRAW:
            self.sketch.add(lon, lat)
        elif self.mouse == TRACE:
            self._choose_own(TRACED, outlet=as_text([(lon, lat)]))
        else:
            regions = self.regions if self.regions in study.regions else next(iter(study.regions), WHOLE_AREA)
            if region := region_at(region_set(study, regions), lon, lat):
                self.state.open_region(regions, region)

    def _drawn(self, corners: list[Corner]) -> None:
        self.mouse = PICK
        self._choose_own(DRAWN, outline=as_text(corners))

    def _choose_own(self, regions: str, **points: str) -> None:
        self.param.regions.objects = _by_name(dict.fromkeys([*self.param.regions.objects, regions]))
        self.param.update(regions=regions, **points)

    def _open_region(self, _: object) -> None:
        self.restore("regions", "region")

    @param.depends("mouse", watch=True)
    def _switch_mouse(self) -> None:
        self.sketch.corners = []
        prompt = widgets.words(PROMPTS.get(self.mouse, ""), "note")
        self._prompt.param.update(object=prompt, visible=bool(prompt))
        self._drawing.visible = self.mouse == DRAW

    def _withdraw(self, event: param.parameterized.Event) -> None:
        if event.new:
            self._clear()

    def _clear(self) -> None:
        """Take down results that no longer answer what was asked. The map keeps its land, to be clicked on."""
        self._checking.cancel()
        self._about = None
        self.words.object = self.checks.object = ""
        for figure in (self.map, self.chart, self.second_chart):
            figure.withdraw()


def _usual_region(shapes: gpd.GeoDataFrame, study: Study) -> str:
    """The first that lies wholly within the study, or else the first by name."""
    whole = shapes.index[shapes.covered_by(shapely.box(*study.bounds))]
    return whole[0] if len(whole) else min(shapes.index, key=lambda label: readable(label).casefold())


def _by_name(labels: Iterable[str]) -> dict[str, str]:
    """Labels under their readable names, unless two would then read the same."""
    labels = list(labels)
    names = {readable(label): label for label in labels}
    return names if len(names) == len(labels) else dict(zip(labels, labels, strict=True))
