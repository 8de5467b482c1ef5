"""Everything that one browser tab has chosen. Views read and set it; they never talk to each other."""

import json
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import pandas as pd
import param

from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.models import models_for
from rainshadow.analysis.progress import Progress
from rainshadow.analysis.rivers.scores import river_scoreboard
from rainshadow.analysis.runs import Run
from rainshadow.analysis.timespan import Timespan
from rainshadow.dashboard.run_names import run_name
from rainshadow.dashboard.shared_results import RunSkill, Shared
from rainshadow.dashboard.tasks import Task
from rainshadow.dashboard.widgets import Saver
from rainshadow.data.products import MappedProduct, Product
from rainshadow.data.steps import SEASONS, in_months

CURRENT_RUN = "Current run"
MAX_RUNS = 12


class State(param.Parameterized):
    study = param.Parameter(doc="Replaced by a copy with other flags when the user overrules one.")
    read_only = param.Boolean(doc="Whether uploads and retraining are turned off.")

    tab = param.String("Map")
    period = param.Tuple(length=2, doc="The first and the last step.")
    months = param.Parameter(SEASONS["Annual"], doc="The season, as a tuple of calendar months.")
    totals = param.Boolean(True, doc="Show totals rather than mm/day.")
    extent = param.Parameter(doc="The Box that maps show.")
    choices = param.Dict({}, doc="The tabs' own settings as text, for the link.")

    region_opened = param.Event(doc="Set off by `open_region`.")

    selection = param.Parameter(frozenset(), doc="The gauges that the next run trains on.")
    excluded = param.Parameter(frozenset(), doc="Those that neither train nor test; the rest are held out.")
    river_selection = param.Parameter(frozenset(), doc="The rivers that it trains on.")
    model = param.Selector(check_on_set=True)
    options = param.Dict({})
    first_model = param.String(doc="The model of the first run: the study's, unless a link names another.")

    runs = param.Dict({}, doc="Runs by name, oldest first.")
    current = param.String(doc="The name of the run on show; empty until the first is fitted.")
    skills = param.Dict({}, doc="The `RunSkill` of each run that has been scored.")
    river_skills = param.Dict(
        {}, doc="For each run, how its rivers were held out, and its `river_scoreboard`."
    )
    notice = param.String(doc="What became of the last attempt to retrain.")

    replacement = param.Parameter(doc="Set this to a Study to open it in this browser tab instead.")

    def __init__(
        self, shared: Shared, *, read_only: bool = False, visit: dict[str, Any] | None = None
    ) -> None:
        study = shared.study
        super().__init__(
            study=study,
            read_only=read_only,
            period=(study.times[0], study.times[-1]),
            extent=study.bounds,
            selection=frozenset(study.gauges.ids if study.gauges else ()),
            river_selection=frozenset(study.rivers.ids if study.rivers else ()),
        )
        self.param.model.objects = list(dict.fromkeys([*models_for(study.step), shared.default_model]))
        self.model = self.first_model = shared.default_model
        self.shared = shared
        self.visit = {} if visit is None else visit
        """What outlives a change of study, such as uploads. Values with a `close` are closed with the page."""
        self.saver = Saver(width=0, height=0, margin=0)
        self._tasks: list[Task] = []
        self._names: list[str] = []
        self.first_fit, self.training = self.task(patient=True), self.task()
        # Scoring refits the model many times, which would slow the figures that the user is waiting for.
        self.scoring, self.river_scoring = (Task(patient=True, gives_way=self._drawing) for _ in range(2))
        self._tasks += [self.scoring, self.river_scoring]
        self.training.param.watch(lambda event: self.score() if event.new else None, "error")
        self.scoring.param.watch(lambda event: self._score_at_rivers() if event.new else None, "error")

    def task(self, *, patient: bool = False) -> Task:
        """A slot for background work that stops when the page closes."""
        self._tasks.append(Task(patient=patient))
        return self._tasks[-1]

    def catch_up(self, seconds: float) -> None:
        """While the page is being built, wait at most this long for jobs, so that their results are sent with it."""
        deadline = time.monotonic() + seconds
        while any(task.catch_up(deadline - time.monotonic()) for task in self._tasks):
            pass

    def close(self) -> None:
        for task in self._tasks:
            task.close()

    @property
    def timespan(self) -> Timespan:
        """The chosen period and season. It may be empty; see `covered`."""
        times = self.study.times
        times = times[(times >= self.period[0]) & (times <= self.period[1])]
        return Timespan(in_months(times, self.months), self.study.step, self.totals)

    @property
    def run(self) -> Run | None:
        return self.runs.get(self.current)

    @property
    def previous(self) -> Run | None:
        """The run before the current one."""
        names = list(self.runs)
        position = names.index(self.current) if self.current in names else 0
        return self.runs[names[position - 1]] if position else None

    @property
    def untrained(self) -> list[str]:
        """What the side panel has chosen that the run on show was not fitted with."""
        if (run := self.run) is None:
            return []
        model = run.estimate.model
        defaults = model.Options().model_dump(mode="json")
        differs = {
            "model": model.name != self.model,
            "options": model.name == self.model and defaults | run.options != defaults | self.options,
            "gauges": set(run.gauges) != self.selection,
            "exclusions": set(run.excluded) != self.excluded,
            "rivers": model.climate is not None and set(run.rivers or ()) != self.river_selection,
        }
        return [name for name, differ in differs.items() if differ]

    @property
    def products(self) -> dict[str, Product]:
        """Everything that can be shown, by name: the current run, the study's products and normals, then every run."""
        current = {CURRENT_RUN: self.run.estimate} if self.run else {}
        runs = {name: run.estimate for name, run in self.runs.items()}
        return {**current, **self.study.products_and_normals, **runs}

    @property
    def mapped_products(self) -> dict[str, MappedProduct]:
        return {
            name: product
            for name, product in self.products.items()
            if isinstance(product, MappedProduct) and (not isinstance(product, Estimate) or product.mappable)
        }

    def open_region(self, regions: str, region: str) -> None:
        """Show a region's card. `regions` names one of the study's sets, and `region` is a label in it."""
        chosen = {"regions.regions": regions, "regions.region": region}
        self.choices = self.choices | {key: json.dumps(value) for key, value in chosen.items()}
        self.region_opened = True
        self.tab = "Regions"

    def begin(self) -> None:
        """Fetch the first run, which visitors share unless their link names another model."""
        study, model = self.study, self.first_model
        if study.gauges is not None and model != self.shared.default_model:
            gauges = study.gauges.ids
            self.first_fit.start(lambda progress: Run.train(study, model, {}, gauges, progress), self._add)
        elif self.shared.fitted:
            self._add(self.shared.first_run())
        elif self.study.gauges is not None:
            self.first_fit.start(lambda _: self.shared.first_run(), self._add)

    def retrain(self) -> None:
        study, model, options = self.study, self.model, dict(self.options)
        gauges = [station for station in study.require_gauges().ids if station in self.selection]
        rivers = None if study.rivers is None else sorted(self.river_selection)
        excluded = self.excluded
        self._train(lambda progress: Run.train(study, model, options, gauges, progress, rivers, excluded))

    def exclude(self, gauges: Iterable[str]) -> None:
        """Exclude exactly these gauges. Any that were excluded before go back to training."""
        excluded = frozenset(gauges)
        self.param.update(excluded=excluded, selection=(self.selection | self.excluded) - excluded)

    def reopen(self, content: bytes, name: str) -> None:
        """Add a run from its saved file."""
        study = self.study
        self._train(lambda progress: Run.from_json(content, study, name, progress))

    def cancel(self) -> None:
        if self.training.busy:
            self.notice = "Cancelled. Your runs are as they were."
        self.training.cancel()
        self._stop_scoring()

    def score(self) -> None:
        """Find the current run's skill at gauges and then at rivers, unless it is known."""
        name, run, shared = self.current, self.run, self.shared

        def keep(skill: RunSkill) -> None:
            self.skills = {**self.skills, name: skill}
            self._score_at_rivers()

        self._stop_scoring()
        if run is None:
            return
        if known := self.skills.get(name) or shared.known_skill(run):
            keep(known)
        else:
            self.scoring.start(lambda progress: shared.skill(run, progress), keep)
            if run.rivers_left_out:  # which seldom needs another fit, so it need not wait for the gauges
                self._score_at_rivers()

    def _score_at_rivers(self) -> None:
        name, run, shared = self.current, self.run, self.shared
        if run is None or not self.study.rivers or name in self.river_skills or self.river_scoring.busy:
            return

        def work(progress: Progress) -> tuple[str, pd.DataFrame]:
            balance, how = shared.river_skill(run, progress)
            return how, river_scoreboard({run.estimate.model.name: balance} | shared.balances())

        def keep(skill: tuple[str, pd.DataFrame]) -> None:
            self.river_skills = {**self.river_skills, name: skill}

        self.river_scoring.start(work, keep)

    def _stop_scoring(self) -> None:
        for task in (self.scoring, self.river_scoring):
            task.cancel()
            task.error = ""

    def _drawing(self) -> bool:
        return any(task.busy for task in self._tasks if task not in (self.scoring, self.river_scoring))

    def _train(self, work: Callable[[Progress], Run]) -> None:
        if self.read_only:
            raise PermissionError("this server is read-only")
        timespan, window = self.timespan, self.extent.overlap(self.study.bounds)
        on_map = self.tab in ("Map", "Uncertainty")

        def fit_and_map(progress: Progress) -> Run:
            """The map is made here, before scoring starts and competes with it."""
            run = work(progress)
            times = timespan.within(run.estimate.times).times
            if on_map and window and run.estimate.mappable and len(times):
                run.estimate.summary(window, times, calendar=timespan.totals)
            return run

        self.notice = ""
        self._stop_scoring()
        self.training.start(fit_and_map, self._add)

    def _add(self, run: Run) -> None:
        name = run_name(run, [*self._names, *self.study.products_and_normals])
        self._names.append(name)
        runs = dict([*self.runs.items(), (name, replace(run, estimate=run.estimate.named(name)))][-MAX_RUNS:])
        skills, river_skills = (
            {key: skill for key, skill in known.items() if key in runs}
            for known in (self.skills, self.river_skills)
        )
        self.param.update(
            runs=runs, skills=skills, river_skills=river_skills, current=name, notice=run.caveat
        )

    @param.depends("current", watch=True)
    def _score_current(self) -> None:
        self.score()

    @param.depends("selection", "excluded", watch=True)
    def _keep_excluded_from_training(self) -> None:
        if self.selection & self.excluded:
            self.selection -= self.excluded

    @param.depends("model", watch=True)
    def _forget_options(self) -> None:
        self.options = {}
