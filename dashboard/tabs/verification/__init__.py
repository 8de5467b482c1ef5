"""The Verification tab: any products and models, judged on the same held-out station-times."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import panel as pn
import param

from rainshadow.analysis.progress import Progress
from rainshadow.analysis.timespan import season_name
from rainshadow.analysis.verification.experiments import EXPERIMENTS, run_experiment
from rainshadow.analysis.verification.folds import COUNTED_SCHEMES, FOLD_COUNT
from rainshadow.analysis.verification.scores import DEFAULT_SCORES, SCORES, THRESHOLDS, Sample
from rainshadow.analysis.verification.scores.board import caveats
from rainshadow.analysis.verification.scores.sample import DEFAULT_THRESHOLD
from rainshadow.analysis.verification.scores.table import SLOW_SCORES
from rainshadow.analysis.verification.trials import Outcome
from rainshadow.dashboard import arrange, widgets
from rainshadow.dashboard.parts import WhenVisible
from rainshadow.dashboard.state import State
from rainshadow.dashboard.tabs.tab import RUNS, Tab
from rainshadow.dashboard.tabs.verification import contenders
from rainshadow.dashboard.tabs.verification.contenders import Judged
from rainshadow.dashboard.tabs.verification.views import (
    EXPERIMENTS_VIEW,
    MAPS,
    RUNS_VIEW,
    VIEWS,
    Subject,
    VerificationPage,
)
from rainshadow.dashboard.tasks import Task
from rainshadow.data.phrases import counted
from rainshadow.data.studies.study import Study

SCORE_NAMES = {score.label: key for key, score in SCORES.items()}
OTHER = "Other"
KEPT_OUTCOMES = 4
WET_WARNING = "Only wet readings count, which flatters wet estimates and bends honest reliability and PIT."


class VerificationTab(Tab):
    guide = "Each estimate is judged at gauges that it never saw, and all of them on the same readings."
    follows = ("study", "period", "months", *RUNS)
    settings = (
        *("view", "compared", "folds", "wet_only", "scores", "score"),
        *("threshold", "reference", "result", "experiment", "model"),
        *("fold_count", "mapped", "first", "second"),
    )

    view = param.Selector()
    compared = param.ListSelector(None)
    folds = param.Selector()
    fold_count = param.Integer(FOLD_COUNT, bounds=(2, None))
    wet_only = param.Boolean()
    scores = param.ListSelector(list(DEFAULT_SCORES), objects=SCORE_NAMES)
    score = param.Selector(default="mae", objects=SCORE_NAMES)
    threshold = param.Number(DEFAULT_THRESHOLD, bounds=(0, 2000))
    reference = param.Selector()
    result = param.Selector()
    experiment = param.Selector(objects={entry.question: key for key, entry in EXPERIMENTS.items()})
    model = param.Selector()
    mapped = param.Selector(objects=MAPS)
    first = param.Selector()
    second = param.Selector()

    @classmethod
    def check(cls, study: Study) -> None:
        study.require_gauges()

    @classmethod
    def prepare(cls, state: State) -> None:
        widgets.table(pd.DataFrame())  # the first imports much of pandas

    def offer(self) -> None:
        state, offered = self.state, contenders.contenders(self.state)
        refitting = (RUNS_VIEW, EXPERIMENTS_VIEW)
        self.choose_from("view", [view for view in VIEWS if view not in refitting or not state.read_only])
        self.choose_from("first", list(state.runs))
        if state.run:
            self.follow("first", state.current)
        # By default the run before it, or else the one after.
        others = [name for name in state.runs if name != self.first]
        self.choose_from("second", list(others))  # a copy, as a selector adds to its options
        if others:
            self.follow("second", others[max(list(state.runs).index(self.first) - 1, 0)])
        pair = [state.runs[self.first], state.runs[self.second]] if others and self.view == RUNS_VIEW else []
        usual = [name for name in contenders.usual_names(state) if name in offered]
        self.choose_from("compared", list(offered), usual)
        self.choose_from("folds", dict(contenders.fold_choices(state, pair)))
        self.follow("compared", usual)
        self.follow("folds", contenders.usual_folds(state, pair))
        self.choose_from("reference", list(self.compared), state.study.background_name or "climatology")
        self.choose_from("result", list(self.compared))
        self.follow("result", next(iter(self.compared), None))
        models = [name for name, contender in offered.items() if contender.model]
        self.choose_from("model", models, state.model)
        if state.model in models:
            self.follow("model", state.model)

    def build(self) -> list[object]:
        state = self.state
        self.validating, self.experimenting, self._narrowing = state.task(), state.task(), state.task()
        self.views: dict[str, VerificationPage] = {}
        self._results = contenders.Results(state.shared)
        self._asked: contenders.Request | contenders.Pairing | None = None
        self._judged: Judged | None = None
        self._outcomes: dict[Hashable, Outcome] = {}

        self._controls = self._make_controls()
        self._start = widgets.button("Run", self.run, "primary")
        self.message, self.footer = widgets.html(), widgets.html()
        self.pages = arrange.Pages()
        for task in (self.validating, self.experimenting):
            task.param.watch(lambda *_: self._show_controls(), "busy")
        self._narrowing.param.watch(
            lambda event: self._blank(event.new, "warning") if event.new else None, "error"
        )
        return [
            arrange.controls(
                widgets.segmented(self.param.view), *map(WhenVisible, [*self._controls.values(), self._start])
            ),
            widgets.TaskBar(self.validating, "Validating", lambda: self.cancel(self.validating)),
            widgets.TaskBar(self.experimenting, "Experimenting", lambda: self.cancel(self.experimenting)),
            self.message,
            self.pages,
            self.footer,
        ]

    def redraw(self) -> None:
        self.experimenting.error = ""
        if self.view != EXPERIMENTS_VIEW and self._request() != self._asked:
            self.run()
        self._present()

    def run(self) -> None:
        """Start the experiment on show, or else the validation."""
        if self.view == EXPERIMENTS_VIEW:
            key = self._experiment_key()

            def keep(outcome: Outcome) -> None:
                self._outcomes = dict([*self._outcomes.items(), (key, outcome)][-KEPT_OUTCOMES:])
                self._present()

            self._blank("")
            self.experimenting.start(_experiment(*key), keep)
            return

        def accept(judged: Judged) -> None:
            self._judged = judged
            self._present()

        self._asked = asked = self._request()
        self._judged = None
        self._blank("")
        if isinstance(asked, contenders.Pairing):
            self.validating.start(partial(self._results.compare, asked, self.state.skills), accept)
        else:
            self.validating.start(partial(self._results.judge, asked), accept)

    def cancel(self, task: Task) -> None:
        task.cancel()
        if self._evidence is None:
            self._blank("Cancelled. Press Run to start again.")

    @property
    def _scheme(self) -> str:
        return self.folds if self.state.read_only else contenders.scheme_of(self.folds, self.fold_count)

    def _request(self) -> contenders.Request | contenders.Pairing:
        if self.view == RUNS_VIEW:
            return contenders.pairing(self.state, (self.first, self.second), self._scheme)
        return contenders.request(self.state, self.compared, self._scheme)

    def _experiment_key(self) -> tuple[str, contenders.Request]:
        request = contenders.request(self.state, [self.model], self._scheme)
        return self.experiment, request._replace(folds="") if self.experiment == "regions" else request

    @property
    def _evidence(self) -> Outcome | Judged | None:
        return self._outcomes.get(self._experiment_key()) if self.view == EXPERIMENTS_VIEW else self._judged

    def _present(self) -> None:
        """Narrow the evidence to the chosen times and readings, off the event loop, and draw it."""
        self._show_controls()
        if (evidence := self._evidence) is None:
            self._narrowing.cancel()
            idle = self.view == EXPERIMENTS_VIEW and not self.experimenting.busy
            self._blank("Press Run. An experiment refits the model many times." if idle else "")
            return
        times, wet_only, threshold = self.state.timespan.times, self.wet_only, self.threshold
        scores, score, reference, result = tuple(self.scores), self.score, self.reference, self.result
        noted, months = self._scores_on_show, self.state.months
        limits = [f"{season_name(months)} only."] if len(months) < 12 else []
        if self.view != RUNS_VIEW and self.state.run and (excluded := self.state.run.excluded):
            limits.append(f"The current run excludes {counted(len(excluded), 'gauge')}, and so does this.")
        mapped, clustered = self.mapped, self.folds == "clusters"

        def view(sample: Sample) -> Sample:
            return sample.narrowed(times=times, wet_only=wet_only).judged(threshold=threshold)

        def work(_: Progress) -> Subject:
            outcome = comparison = None
            if isinstance(evidence, Outcome):
                outcome = evidence.viewed(view)
                sample, lines = outcome.trials[0].sample, list(outcome.notes)
            elif evidence.comparison:
                comparison = replace(evidence.comparison, sample=(sample := view(evidence.sample)))
                lines = [f"{sample.describe()}.", comparison.method()]
            else:
                sample = view(evidence.sample)
                sample = sample.judged(reference=reference if reference in sample.pairs else None)
                lines = [f"{sample.describe()}."]
            note = " ".join([*lines, *limits, *[WET_WARNING] * wet_only, *caveats(sample, noted)])
            name = result if result in sample.pairs and not comparison else next(iter(sample.pairs))
            return Subject(sample, scores, score, name, note, outcome, comparison, mapped, clustered)

        if self.pages.shown != self.view:
            self._blank("")
            self.message.param.update(object=widgets.waiting("Scoring"), visible=True)
        self._narrowing.start(work, self._draw)

    def _draw(self, subject: Subject) -> None:
        if self.view not in self.views:
            self.views[self.view] = VIEWS[self.view](self.state)
            self.pages.add(self.view, self.views[self.view].layout)
        self.pages.show(self.view)
        failures = " ".join(self._judged.failures) if self._judged and subject.outcome is None else ""
        self.message.param.update(object=widgets.words(failures, "warning"), visible=bool(failures))
        self.footer.object = widgets.words(VIEWS[self.view].hint) + widgets.words(subject.note)
        self.views[self.view].show(subject)

    def _blank(self, message: str, tone: widgets.Tone = "note") -> None:
        """Take down figures that no longer answer what was asked."""
        self.pages.show(None)
        self.message.param.update(object=widgets.words(message, tone), visible=bool(message))
        self.footer.object = ""

    @property
    def _scores_on_show(self) -> list[str]:
        controls = VIEWS[self.view].controls
        return [*self.scores * ("scores" in controls), *[self.score] * ("score" in controls)]

    def _show_controls(self) -> None:
        """Show only the controls that would change what is on screen."""
        uses = " ".join(SCORES[key].uses for key in self._scores_on_show).split()
        shown = {"folds", "wet_only", "compared", *VIEWS[self.view].controls, *uses}
        if experimenting := self.view == EXPERIMENTS_VIEW:
            shown -= {"compared", "reference", *["folds"] * (self.experiment == "regions")}
            shown -= {"score", "threshold"} if self.experiment == "parameters" else set()
        if self.view == RUNS_VIEW:
            shown -= {"compared", "reference"}
        if "folds" in shown and self.folds in COUNTED_SCHEMES and not self.state.read_only:
            shown.add("fold_count")
        if "threshold" in shown and self._controls["threshold"].value == OTHER:
            shown.add("amount")
        if "scores" in shown and not set(SLOW_SCORES) & set(self.scores):
            shown.add("slow")
        for name, control in self._controls.items():
            control.visible = name in shown
        busy = (self.experimenting if experimenting else self.validating).busy
        self._start.visible = not busy and self._evidence is None

    def _make_controls(self) -> dict[str, Any]:
        presets = {f"{amount:g} mm/day": amount for amount in THRESHOLDS}
        first = self.threshold if self.threshold in THRESHOLDS else OTHER
        preset = widgets.select(None, "Event: over", options=presets | {OTHER: OTHER}, value=first, width=105)

        def choose(event: param.parameterized.Event) -> None:
            if event.new != OTHER:
                self.threshold = event.new
            self._show_controls()

        preset.param.watch(choose, "value")
        return {
            "wet_only": widgets.toggle(self.param.wet_only, f"Wet {self.state.study.step}s only"),
            "mapped": widgets.select(self.param.mapped, "Map", width=90),
            "score": widgets.select(self.param.score, "Plot", width=100),
            "first": widgets.select(self.param.first, "Compare run", width=215),
            "second": widgets.select(self.param.second, "Against run", width=215),
            "result": widgets.select(self.param.result, "Of", width=110),
            "reference": widgets.select(self.param.reference, "Against", width=110),
            "threshold": preset,
            "amount": widgets.control(pn.widgets.FloatInput, self.param.threshold, "mm/day", width=75),
            "compared": widgets.several(self.param.compared, "Compare", width=390),
            "experiment": widgets.select(self.param.experiment, "Question", width=300),
            "model": widgets.select(self.param.model, "Test", width=140),
            "folds": widgets.select(self.param.folds, "Gauges held out", width=145),
            "fold_count": widgets.control(pn.widgets.IntInput, self.param.fold_count, "Folds", width=65),
            "scores": widgets.several(self.param.scores, "Scores", width=360),
            "slow": widgets.button(
                "Add record coverage", lambda: setattr(self, "scores", [*self.scores, *SLOW_SCORES]), "light"
            ),
        }


def _experiment(name: str, request: contenders.Request) -> Callable[[Progress], Outcome]:
    study, folds, (tested,) = request
    return lambda progress: run_experiment(
        tested.within(study), tested.model, name, folds=folds, progress=progress, **dict(tested.options)
    )
