"""The Verification tab's views: which figures each holds, and how they are laid out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import panel as pn

from rainshadow.analysis.verification.experiments import Outcome
from rainshadow.analysis.verification.scores import Sample
from rainshadow.dashboard import widgets
from rainshadow.dashboard.figures.chart import Chart
from rainshadow.dashboard.figures.chart_view import ChartView
from rainshadow.dashboard.figures.map_view import MapView
from rainshadow.dashboard.figures.picture import Picture
from rainshadow.dashboard.state import State
from rainshadow.dashboard.tabs.verification import experiment_charts, probability_charts, score_charts
from rainshadow.dashboard.tabs.verification.board_view import BoardView


@dataclass(frozen=True, eq=False)
class Subject:
    """What a view is asked to show."""

    sample: Sample
    scores: tuple[str, ...]
    score: str
    name: str
    """The result for figures that show only one."""
    note: str
    outcome: Outcome | None = None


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
        # The grids set the minimum height: Panel would add up the figures' own, even the hidden ones'.
        self.charts = [QuietChart(state, min_height=None) for _ in range(self.chart_count)]
        self.layout = self.arrange()

    def arrange(self) -> pn.Column:
        return widgets.grid(*self.charts, columns=self.chart_count, min_height=280)

    def show(self, subject: Subject) -> None:
        raise NotImplementedError


class Scoreboard(VerificationPage):
    controls, chart_count = ("scores", "score"), 1

    def arrange(self) -> pn.Column:
        self.table = BoardView(self.state)
        below = widgets.grid(*self.charts, self.table.meanings, columns=2, min_height=170)
        below.param.update(sizing_mode="stretch_width", height=225)
        return pn.Column(self.table.layout, below, sizing_mode="stretch_width")

    def show(self, subject: Subject) -> None:
        self.table.show(subject.sample, subject.scores, subject.note)
        self.charts[0].plot(subject, score_charts.pooled, subject.sample, subject.score)


class Events(VerificationPage):
    hint = (
        "Reliable chances follow the diagonal, within their bands; a ROC nearer the top left tells events "
        "apart better. An estimate with no distribution shows as points."
    )
    controls, chart_count = ("threshold",), 3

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
    hint = "Boxes hold the middle half of the gauges, and whiskers 90%. A grey gauge has no score."
    controls, chart_count = ("score", "result"), 1

    def arrange(self) -> pn.Column:
        self.map = MapView(self.state, min_height=None)
        self.map.note.visible = False
        layout = widgets.grid(self.map, *self.charts, columns=2, min_height=280)
        layout.styles = layout.styles | {"grid-template-columns": "minmax(0, 3fr) minmax(0, 2fr)"}
        return layout

    def show(self, subject: Subject) -> None:
        sample, score, name = subject.sample, subject.score, subject.name
        self.map.show(lambda _: replace(score_charts.station_map(sample, score, name), note=subject.note))
        self.charts[0].plot(subject, score_charts.across_gauges, sample, score)


class Groups(VerificationPage):
    hint = "Boxes hold the middle half of the gauges, whiskers 90%, and the dot is the median."
    controls = ("score",)

    def show(self, subject: Subject) -> None:
        self.charts[0].plot(subject, score_charts.by_elevation, subject.sample, subject.score)
        self.charts[1].plot(subject, score_charts.by_season, subject.sample, subject.score)


class Amounts(VerificationPage):
    hint = "Bars should match the gauges'. For a distribution they count one draw from it, not its mean."
    controls, chart_count = ("result",), 3

    def arrange(self) -> pn.Column:
        bars = widgets.grid(*self.charts[1:], columns=1, min_height=170)
        return widgets.grid(self.charts[0], bars, columns=2, min_height=340)

    def show(self, subject: Subject) -> None:
        self.charts[0].plot(subject, score_charts.against_readings, subject.sample, subject.name)
        self.charts[1].plot(subject, score_charts.frequency_by_intensity, subject.sample)
        self.charts[2].plot(subject, score_charts.amount_by_intensity, subject.sample)


class Experiments(VerificationPage):
    hint = "Whiskers are 95% intervals, where five gauges or more were tested."
    controls = ("experiment", "model", "score")

    def arrange(self) -> pn.Column:
        return widgets.grid(*self.charts, columns=1, min_height=170)

    def show(self, subject: Subject) -> None:
        outcome = subject.outcome
        self.charts[0].plot(subject, experiment_charts.outcome_chart, outcome, subject.score)
        self.layout[1].visible = outcome is not None and outcome.importance is not None
        if self.layout[1].visible:
            self.charts[1].plot(subject, experiment_charts.importance, outcome)


EXPERIMENTS_VIEW = "Experiments"
VIEWS: dict[str, type[VerificationPage]] = {
    "Scoreboard": Scoreboard,
    "Reliability, ROC": Events,
    "Intervals": Intervals,
    "By gauge": Stations,
    "Height, season": Groups,
    "Amounts": Amounts,
    EXPERIMENTS_VIEW: Experiments,
}
