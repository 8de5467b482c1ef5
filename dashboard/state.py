"""Everything that one browser tab has chosen. Views read and set it; they never talk to each other."""

import json
import time
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd
import param

from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.models import models_for
from rainshadow.analysis.progress import Progress, silent
from rainshadow.analysis.rivers.scores import river_scoreboard
from rainshadow.analysis.runs import Run
from rainshadow.analysis.timespan import Timespan
from rainshadow.dashboard.recipes import Recipe, fit_all
from rainshadow.dashboard.right_of_way import Urgency
from rainshadow.dashboard.run_names import named
from rainshadow.dashboard.shared_results import RunSkill, Shared
from rainshadow.dashboard.tasks import Task, Updates
from rainshadow.dashboard.visits import Visit
from rainshadow.dashboard.widgets import Saver
from rainshadow.data.memo import Memo
from rainshadow.data.products import MappedProduct, Product
from rainshadow.data.steps import SEASONS, in_months

CURRENT_RUN = "Current run"
MAX_RUNS = 12
KEPT = ["runs", "skills", "river_skills"]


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
    suspects_opened = param.Event(doc="Set off by `open_suspects`.")

    selection = param.Parameter(frozenset(), doc="The gauges that the next run trains on.")
    excluded = param.Parameter(frozenset(), doc="Those that neither train nor test; the rest are held out.")
    river_selection = param.Parameter(frozenset(), doc="The rivers that it trains on.")
    model = param.Selector(check_on_set=True)
    options = param.Dict({})

    runs = param.Dict({}, doc="Runs by name, oldest first.")
    current = param.String(doc="The name of the run on show; empty until the first is fitted.")
    skills = param.Dict({}, doc="The `RunSkill` of each run that has been scored.")
    river_skills = param.Dict(
        {}, doc="For each run, how its rivers were held out, and its `river_scoreboard`."
    )
    notice = param.String(doc="What became of the last attempt to retrain.")

    uploaded = param.Event(doc="Set off by the first upload.")
    replacement = param.Parameter(doc="Set this to a Study to open it in this browser tab instead.")

    def __init__(self, shared: Shared, *, read_only: bool = False, visit: Visit | None = None) -> None:
        study, self.visit = shared.study, visit or Visit(shared, shared)
        super().__init__(
            study=study,
            read_only=read_only,
            period=(study.times[0], study.times[-1]),
            extent=study.bounds,
            selection=frozenset(study.gauges.ids if study.gauges else ()),
            river_selection=frozenset(study.rivers.ids if study.rivers else ()),
            **self.visit.work,
        )
        self.param.model.objects = list(dict.fromkeys([*models_for(study.step), shared.default_model]))
        self.model, self.shared = shared.default_model, shared
        self.usual = self.asked = Recipe(shared.default_model)
        """The run that all visitors share, and the one that `begin` is to show."""
        self.wanted = [self.usual]
        """The runs that `begin` is to provide, oldest first."""
        self.saver = Saver(width=0, height=0, margin=0)
        self._tasks: list[Task] = []
        self._due = Updates()
        self._names: list[str] = list(self.runs)
        self.first_fit, self.training = self.task(patient=True), self.task()
        # Scoring refits the model many times, which would slow the figures that the user is waiting for.
        self.scoring, self.river_scoring = (Task(patient=True, urgency=Urgency.SCORING) for _ in range(2))
        self._tasks += [self.scoring, self.river_scoring]
        self.training.param.watch(lambda event: self.score() if event.new else None, "error")
        self.scoring.param.watch(lambda event: self._score_at_rivers() if event.new else None, "error")
        self.param.watch(self._keep_work, KEPT)

    def task(self, *, patient: bool = False) -> Task:
        """A slot for background work that stops when the page closes."""
        self._tasks.append(Task(patient=patient, due=self._due))
        return self._tasks[-1]

    def memo(self, name: str, size: int) -> Memo[Any]:
        """A cache for this visit alone. It starts with what the server has prepared under that name."""
        return self.shared.rehearsed.get(name, Memo(size)).copy()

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
    def recipes(self) -> dict[str, Recipe]:
        return {name: Recipe.of(run, self.shared.study) for name, run in self.runs.items()}

    @property
    def chosen(self) -> Recipe:
        """The run that Retrain would make."""
        gauges, rivers, as_filed = self.study.gauges, self.study.rivers, self.shared.study.gauges
        return Recipe(
            self.model,
            self.options,
            frozenset(gauges.ids if gauges else ()) - self.selection - self.excluded,
            self.excluded,
            frozenset(rivers.ids if rivers else ()) - self.river_selection,
            gauges.overruled ^ as_filed.overruled if gauges and as_filed else frozenset(),
        )

    def choose(self, recipe: Recipe) -> None:
        if recipe == (before := self.chosen):
            return
        study = recipe.applied_to(self.shared.study) if recipe.overruled != before.overruled else self.study
        gauges, rivers = (frozenset(each.ids if each else ()) for each in (study.gauges, study.rivers))
        if recipe.model in self.param.model.objects:
            self.model = recipe.model
            self.options = dict(recipe.options)
        if study is not self.study:
            self.study = study
        self.param.update(
            selection=gauges - recipe.held_out - recipe.excluded,
            excluded=gauges & recipe.excluded,
            river_selection=rivers - recipe.rivers_left_out,
        )

    @property
    def has_own_work(self) -> bool:
        return self.visit.uploads is not None or any(each != self.usual for each in self.recipes.values())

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
            "kept readings": run.study.require_gauges().overruled != self.study.require_gauges().overruled,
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
        choices = self.choices | {key: json.dumps(value) for key, value in chosen.items()}
        self.param.update(choices=choices, region_opened=True, tab="Regions")

    def open_suspects(self) -> None:
        """Show the gauges, ranked by how suspect they are."""
        choices = self.choices | {"gauges.view": json.dumps("Suspects")}
        self.param.update(choices=choices, suspects_opened=True, tab="Gauges")

    def take_over(self, earlier: "State") -> None:
        """Want the runs, and choose the gauges, of a state on this study as it was before its files changed."""
        gauges, rivers = (frozenset(e.ids if e else ()) for e in (self.study.gauges, self.study.rivers))

        def here(recipe: Recipe) -> Recipe:
            return self.usual if recipe == earlier.usual else recipe.within(gauges, rivers)

        recipes, fitting = earlier.recipes, earlier.first_fit.busy or not earlier.run
        self.wanted = [here(recipe) for recipe in [*recipes.values(), *earlier.wanted * fitting]]
        self.asked = here(earlier.asked if fitting else recipes[earlier.current])
        self.choose(here(earlier.chosen))

    def begin(self) -> None:
        """Show the run that is `asked` for, once any `wanted` runs that this visit lacks have been fitted."""
        held, shared, usual, asked = self.recipes, self.shared, self.usual, self.asked
        wanted = self.wanted
        missing = [each for at, each in enumerate(wanted) if each not in [*held.values(), *wanted[:at]]]

        def fit(progress: Progress) -> tuple[list[Run], str]:
            runs, problem = fit_all(missing, shared, progress)
            return runs or ([] if held else [shared.first_run()]), problem

        def show(fitted: tuple[list[Run], str]) -> None:
            runs, problem = fitted
            with param.parameterized.batch_call_watchers(self):
                for run in runs:
                    self._add(run)
                names = [name for name, recipe in self.recipes.items() if recipe == asked]
                if self.current not in names:
                    self.current = (names or list(self.runs))[-1]
                self.notice = problem

        self.first_fit.cancel()
        if self.study.gauges is None:
            return
        if not missing or (missing == [usual] and shared.fitted):
            show(fit(silent))
        else:
            self.first_fit.start(fit, show)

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
        run = named(run, [*self._names, *self.study.products_and_normals])
        self._names.append(name := run.estimate.name)
        runs = dict([*self.runs.items(), (name, run)][-MAX_RUNS:])
        skills, river_skills = (
            {key: skill for key, skill in known.items() if key in runs}
            for known in (self.skills, self.river_skills)
        )
        self.param.update(
            runs=runs, skills=skills, river_skills=river_skills, current=name, notice=run.caveat
        )

    def _keep_work(self, *events: param.parameterized.Event) -> None:
        """A page lingers after a reload. Its late scores must not displace the runs of the page that followed it."""
        added = any(event.name == "runs" for event in events)
        if self.visit.shared is self.shared and (added or self.visit.work.get("runs") is self.runs):
            self.visit.work = {name: getattr(self, name) for name in KEPT}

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
