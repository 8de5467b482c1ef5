"""The Regions tab: a number, a range and plain words for each basin or district."""

from dataclasses import dataclass, replace
from html import escape
from typing import NoReturn

import panel as pn
import param
import shapely

from rainshadow.analysis.progress import Progress
from rainshadow.analysis.regions.areas import WHOLE_AREA, region_at, region_set
from rainshadow.analysis.regions.totals import Regional, seasons
from rainshadow.analysis.timespan import covered
from rainshadow.dashboard import widgets
from rainshadow.dashboard.figures.chart_view import ChartView
from rainshadow.dashboard.figures.files import file_name
from rainshadow.dashboard.figures.map_view import MapView
from rainshadow.dashboard.figures.picture import Picture, edge
from rainshadow.dashboard.report.findings import Findings, SeasonQuestion
from rainshadow.dashboard.tabs.tab import Tab
from rainshadow.data.errors import InputError
from rainshadow.data.studies.study import Study

SHOWS = {
    "How much fell": "amount",
    "How uncertain": "doubt",
    "Both together": "both",
    "A dry or wet season?": "chance",
}
COMPARISONS = {
    "drier than normal": "dry",
    "wetter than normal": "wet",
    "drier than…": "under",
    "wetter than…": "over",
}


class RegionsTab(Tab):
    guide = "Click a region to read how much rain and snow fell on it; “very likely” means 19 chances in 20."
    settings = ("regions", "region", "show", "season", "comparison", "threshold")

    regions = param.Selector()
    region = param.Selector()
    show = param.Selector(objects=SHOWS)
    season = param.Selector()
    comparison = param.Selector(objects=COMPARISONS)
    threshold = param.Number(500, bounds=(0, 100_000), doc="The season's total in mm.")

    @classmethod
    def check(cls, study: Study) -> None:
        study.require_terrain()
        study.require_gauges()

    def offer(self) -> None:
        state = self.state
        self.choose_from("regions", [*state.study.regions, WHOLE_AREA])
        shapes = region_set(state.study, self.regions)
        whole = shapes.index[shapes.covered_by(shapely.box(*state.study.bounds))]
        self.choose_from("region", sorted(shapes.index, key=str.casefold), next(iter(whole), None))
        every = list(
            seasons(state.timespan.within(state.run.estimate.times) if state.run else state.timespan)
        )
        self.choose_from("season", every, every[-1] if every else None)

    def build(self) -> list[object]:
        state = self.state
        self.task, self._writing = state.task(), state.task()
        self.map, self.chart = MapView(state, min_height=300), ChartView(state, min_height=190)
        self.map.on_click(self._clicked)
        self.map.gauges.renderer.glyph.update(size=4, line_width=0.6)
        self.words = widgets.html()
        self._threshold = widgets.control(
            pn.widgets.FloatInput, self.param.threshold, "Total (mm)", width=90, step=50
        )
        self._question = widgets.controls(
            widgets.select(self.param.season, "Chance that", width=150),
            widgets.select(self.param.comparison, "was", width=170),
            self._threshold,
        )
        self._save = widgets.button("Save brief", self.save_brief, "primary")
        bar = widgets.controls(
            widgets.select(self.param.regions, "Regions", width=150),
            widgets.select(self.param.region, "Region", width=210),
            widgets.select(self.param.show, "Show", width=180),
            self._save,
        )
        advice = widgets.text(
            "This study has no basins or districts. Add a [regions.NAME] table with their file, or upload them.",
            visible=not state.study.regions,
        )
        side = widgets.aside(self.words, self.chart)
        self.task.param.watch(self._withdraw, "error")
        state.first_fit.param.watch(self._changed, "error")
        bars = (
            widgets.TaskBar(self.task, "Averaging over the regions"),
            widgets.TaskBar(self._writing, "Writing the brief"),
        )
        return [bar, self._question, advice, *bars, widgets.beside(self.map, side)]

    def redraw(self) -> None:
        run, timespan, regions = self.state.run, self.state.timespan, self.regions
        self._question.visible = self.show == "chance"
        self._threshold.visible = self.comparison in ("under", "over")
        self._save.disabled = run is None
        if run is None:
            waiting = "The first run is being fitted, and will appear here."
            self.words.object = widgets.words(self.state.first_fit.error or waiting, "note")
            return
        path = edge(region_set(run.study, regions).geometry[self.region], run.study)
        view = _View(self.region, self.show, self._asked())

        def work(progress: Progress) -> tuple[Findings, str]:
            findings = Findings(Regional.of(run.estimate, regions, progress), covered(timespan, run.estimate))
            return findings, view.words(findings)

        def draw(result: tuple[Findings, str]) -> None:
            findings, self.words.object = result
            self.map.show(lambda _: replace(view.picture(findings), path=path))
            self.chart.show(lambda: findings.years(view.region, view.question))

        self.task.start(work, draw)

    def save_brief(self) -> None:
        state = self.state
        if (run := state.run) is None:
            return
        chosen = (
            run,
            state.timespan,
            self.regions,
            self.region,
            self._asked(),
            state.skills.get(state.current),
        )
        name = file_name(f"brief {self.region}", state.study, "html")

        def write(progress: Progress) -> bytes:
            from rainshadow.dashboard.report.brief import Brief

            return Brief(*chosen).html(progress).encode()

        self._writing.start(write, lambda content: state.saver.save(name, content))

    def _asked(self) -> SeasonQuestion | None:
        if self.show != "chance" or self.season is None:
            return None
        threshold = float(self.threshold) if self.comparison in ("under", "over") else None
        return SeasonQuestion(self.season, self.comparison in ("dry", "under"), threshold)

    def _clicked(self, lon: float, lat: float) -> None:
        self.region = region_at(region_set(self.state.study, self.regions), lon, lat) or self.region

    def _withdraw(self, event: param.parameterized.Event) -> None:
        """Take down results that no longer answer what was asked."""
        if event.new:
            self.words.object = ""
            self.map.show(_nothing)
            self.chart.show(_nothing)


def _nothing(*_: object) -> NoReturn:
    raise InputError("nothing to show")


@dataclass(frozen=True)
class _View:
    region: str
    show: str
    question: SeasonQuestion | None

    def picture(self, findings: Findings) -> Picture:
        if self.show != "chance":
            return {"amount": findings.amounts, "doubt": findings.doubts, "both": findings.both}[self.show]()
        if self.question is None:
            raise InputError("no whole season lies in the chosen period", remedy="Widen the period.")
        return findings.chances(self.question)

    def words(self, findings: Findings) -> str:
        headline, rest = findings.headline(self.region), [findings.evidence(self.region)]
        if self.question is not None:
            headline, verdict = findings.answer(self.region, self.question)
            rest.insert(0, verdict)
        paragraphs = "".join(f'<p style="margin:6px 0 0">{escape(words)}</p>' for words in rest if words)
        caveat = "Gauges catch too little snow, so high ground may be wetter still."
        caveat = "" if findings.regional.estimate.model.tells_land_from_gauge else widgets.words(caveat)
        lead = f'<b style="font-size:15px">{escape(headline)}</b>'
        return f'<div class="note" role="status" style="margin-bottom:4px">{lead}{paragraphs}</div>{caveat}'
