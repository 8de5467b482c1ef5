"""The Verification tab's views: which figures each holds, and how they are laid out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

from rainshadow.analysis.verification.scores import Sample
from rainshadow.analysis.verification.trials import Outcome
from rainshadow.analysis.verification.two_runs import Comparison
from rainshadow.dashboard import arrange, widgets
from rainshadow.dashboard.figures.chart import Chart
from rainshadow.dashboard.figures.chart_view import ChartView
from rainshadow.dashboard.figures.map_view import MapView
from rainshadow.dashboard.figures.picture import Picture
from rainshadow.dashboard.parts import Column
from rainshadow.dashboard.state import State
from rainshadow.dashboard.tabs.verification import (
    experiment_charts,
    gauge_figures,
    probability_charts,
    score_charts,
)
from rainshadow.dashboard.tabs.verification.board_view import BoardView
from rainshadow.data.places import Box

MAPS = {"Score": "score", "Gain": "gain", "Folds": "folds"}


@dataclass(frozen=True, eq=False)
class Subject:
    """What a view is asked to show."""

    sample: Sample
    scores: tuple[str, ...]
    score: str
    name: str
    """The result for figures that show only one."""
    note: str
    outcome: Outcome | None
    comparison: Comparison | None
    mapped: str
    """One of `MAPS`."""
    clustered: bool


class QuietChart(ChartView):
    """Its note goes into downloads only. The tab shows it once, under all the figures."""

    def present(self, figure: Picture | Chart, key: str = "") -> None:
        super().present(figure, key)
        self.note.object = key

    def plot(self, subject: Subject, chart: Callable[..., Chart], *arguments: object) -> None:
        self.show(lambda: replace(chart(*arguments), note=subject.note))


class VerificationPage:
    hint: ClassVar[str] = ""
    """How to read it."""
    controls: ClassVar[tuple[str, ...]] = ()
    """The tab's settings that matter to it."""
    chart_count: ClassVar[int] = 2

    def __init__(self, state: State) -> None:
        self.state = state
        self.charts = [QuietChart(state) for _ in range(self.chart_count)]
        self.layout = self.arrange()

    def arrange(self) -> Column:
        return arrange.grid(*self.charts, columns=self.chart_count, min_height=280)

    def show(self, subject: Subject) -> None:
        raise NotImplementedError


class Scoreboard(VerificationPage):
    controls, chart_count = ("scores", "score"), 1

    def arrange(self) -> Column:
        self.table = BoardView(self.state)
        below = arrange.grid(*self.charts, self.table.meanings, columns=2, min_height=190)
        return arrange.column(self.table.layout, below)

    def show(self, subject: Subject) -> None:
        self.table.show(subject.sample, subject.scores, subject.note)
        self.charts[0].plot(subject, score_charts.pooled, subject.sample, subject.score)


class Events(VerificationPage):
    hint = (
        "Reliable chances follow the diagonal, within their bands; a ROC nearer the top left tells events "
        "apart better. An estimate with no distribution shows as points."
    )
    controls, chart_count = ("threshold",), 3

    def arrange(self) -> Column:
        """On a tall screen, the two square charts share the width, and the counts go beneath."""
        layout = super().arrange()
        rows = arrange.restyled(arrange.TALL, "grid-template: 5fr 2fr / repeat(2, minmax(0, 1fr))")
        beneath = f"@media {arrange.TALL} {{ .tall:nth-of-type(2) {{ grid-area: 2 / span 2; }} }}"
        layout.stylesheets = [*layout.stylesheets, rows, beneath]
        return layout

    def show(self, subject: Subject) -> None:
        charts = (probability_charts.reliability, probability_charts.chance_counts, probability_charts.roc)
        for view, chart in zip(self.charts, charts, strict=True):
            view.plot(subject, chart, subject.sample)


class Intervals(VerificationPage):
    hint = (
        "Honest uncertainty gives a flat histogram and coverage on the diagonal. "
        "A U shape is too sure of itself, a hump too cautious, and a slope biased."
    )

    def show(self, subject: Subject) -> None:
        self.charts[0].plot(subject, probability_charts.pit, subject.sample)
        self.charts[1].plot(subject, probability_charts.coverage, subject.sample)


class Stations(VerificationPage):
    hint = (
        "Boxes hold the middle half of the gauges, and whiskers 90%. A gauge with no colour was not scored."
    )
    controls: ClassVar[tuple[str, ...]] = ("mapped", "score", "result", "reference")

    def arrange(self) -> Column:
        self.map = MapView(self.state)
        self.map.note.visible = False
        charts = arrange.grid(*self.charts, columns=1, min_height=150)
        charts.styles = charts.styles | {"grid-template-rows": "minmax(230px, 3fr)", "contain": "size"}
        layout = arrange.grid(self.map, charts, columns=2, min_height=230 + 150 * (len(self.charts) - 1))
        layout.styles = layout.styles | {"grid-template-columns": "minmax(0, 3fr) minmax(0, 2fr)"}
        return layout

    def show(self, subject: Subject) -> None:
        self._map_and_scatter(subject, subject.mapped)
        self.charts[1].plot(subject, score_charts.across_gauges, subject.sample, subject.score)

    def _map_and_scatter(self, subject: Subject, mapped: str) -> None:
        sample, score, name = subject.sample, subject.score, subject.name

        def picture(_: Box) -> Picture:
            if mapped == "folds":
                return gauge_figures.fold_map(sample, subject.clustered)
            return (gauge_figures.gain_map if mapped == "gain" else gauge_figures.station_map)(
                sample, score, name
            )

        self.map.show(lambda box: replace(picture(box), note=subject.note))
        self.charts[0].plot(subject, gauge_figures.against_reference, sample, score, name)


class TwoRuns(Stations):
    hint = "Intervals come from resampling the gauges."
    controls, chart_count = ("first", "second", "score"), 1

    def arrange(self) -> Column:
        self.verdict, self._judging = widgets.html(), self.state.task()
        return arrange.column(self.verdict, super().arrange())

    def show(self, subject: Subject) -> None:
        comparison, score = subject.comparison, subject.score
        assert comparison is not None

        def tell(words: str) -> None:
            self.verdict.object = widgets.words(words, "note")
            self._map_and_scatter(replace(subject, note=f"{words} {subject.note}"), "gain")

        self._judging.start(lambda _: comparison.verdict(score), tell)


class Groups(VerificationPage):
    hint = "Boxes hold the middle half of the gauges, whiskers 90%, and the dot is the median."
    controls = ("score",)

    def show(self, subject: Subject) -> None:
        self.charts[0].plot(subject, score_charts.by_elevation, subject.sample, subject.score)
        self.charts[1].plot(subject, score_charts.by_season, subject.sample, subject.score)


class Amounts(VerificationPage):
    hint = "Bars should match the gauges'. For a distribution they count one draw from it, not its mean."
    controls, chart_count = ("result",), 3

    def arrange(self) -> Column:
        bars = arrange.grid(*self.charts[1:], columns=1, min_height=170)
        return arrange.grid(self.charts[0], bars, columns=2, min_height=340)

    def show(self, subject: Subject) -> None:
        self.charts[0].plot(subject, score_charts.against_readings, subject.sample, subject.name)
        self.charts[1].plot(subject, score_charts.frequency_by_intensity, subject.sample)
        self.charts[2].plot(subject, score_charts.amount_by_intensity, subject.sample)


class Experiments(VerificationPage):
    hint = "Any whiskers are 95% intervals, where five gauges or more were tested."
    controls, chart_count = ("experiment", "model", "score"), 3

    def arrange(self) -> Column:
        return arrange.grid(*self.charts, columns=1, min_height=170)

    def show(self, subject: Subject) -> None:
        assert subject.outcome is not None
        charts = experiment_charts.charts_of(subject.outcome, subject.score)
        for index, view in enumerate(self.charts):
            self.layout[index].visible = index < len(charts)
            if index < len(charts):
                view.plot(subject, charts[index])
            else:
                view.withdraw()


RUNS_VIEW, EXPERIMENTS_VIEW = "Two runs", "Experiments"
VIEWS: dict[str, type[VerificationPage]] = {
    "Scoreboard": Scoreboard,
    "Reliability, ROC": Events,
    "Intervals": Intervals,
    "By gauge": Stations,
    "Height, season": Groups,
    "Amounts": Amounts,
    RUNS_VIEW: TwoRuns,
    EXPERIMENTS_VIEW: Experiments,
}
