"""What all visitors have in common: results that never change, computed once for the whole server."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar
from weakref import WeakKeyDictionary

import pandas as pd

from rainshadow.analysis.models import default_model
from rainshadow.analysis.models.contract import Model
from rainshadow.analysis.progress import Progress
from rainshadow.analysis.rivers.balance import balances_of_products
from rainshadow.analysis.runs import Run
from rainshadow.analysis.verification.at_rivers import RiverSkill, river_skill
from rainshadow.analysis.verification.held_out import HeldOut
from rainshadow.dashboard.right_of_way import Urgency, working
from rainshadow.dashboard.run_names import named
from rainshadow.data.gauges.suspicion import Suspicion, rank_gauges
from rainshadow.data.memo import Memo
from rainshadow.data.studies.study import Study

T = TypeVar("T")
# Whole records are drawn hundreds of times, which takes about a second for this many station-times.
MAX_DRAWN_READINGS = 40_000


@dataclass(frozen=True, eq=False)
class RunSkill:
    """A run and its baselines at held-out gauges."""

    results: list[HeldOut]
    board: pd.DataFrame
    record_coverage: float = math.nan
    """The share of gauges whose whole-record means lie in the run's 95% range; NaN if that is too slow to find."""

    @classmethod
    def of(cls, run: Run, progress: Progress) -> Self:
        from rainshadow.analysis.verification.scores import scoreboard

        results = run.skill(progress)
        board = scoreboard(results, ("mae", "rmse", "crps", "coverage"))
        if results[0].observed.size > MAX_DRAWN_READINGS:
            return cls(results, board)
        progress(0.97, "Testing the ranges of long-term means")
        return cls(results, board, scoreboard(results[:1], ["record_coverage"])["value"].item())


class Relay(Generic[T]):
    """A result that the first to ask computes for all. If they cancel, the next takes over."""

    def __init__(self) -> None:
        self.result: T | None = None
        self._turn, self._reported = threading.Lock(), (0.0, "")

    def get(self, compute: Callable[[Progress], T], progress: Progress) -> T:
        def report(done: float, message: str) -> None:
            self._reported = done, message
            progress(done, message)

        with working(Urgency.BLOCKED):  # or the thread that is computing it would give way to this one
            while not self._turn.acquire(timeout=0.2):
                progress(*self._reported)
        try:
            if self.result is None:
                self.result = compute(report)
            return self.result
        finally:
            self._turn.release()


class Shared:
    """A study, with its default model fitted to all its gauges, so that no tab opens empty."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.default_model = default_model(study)
        self.warm = False
        """Whether `warm_up` has begun."""
        self.still = b""
        """A picture of the first run's map, once there is one."""
        self.rehearsed: dict[str, Memo[Any]] = {}
        """What the tabs open on, once the server has had time for it; see `warm_up`."""
        self._run: Memo[Run] = Memo(1)
        self._skill: Relay[RunSkill] = Relay()
        self._at_rivers: WeakKeyDictionary[Model, Relay[RiverSkill]] = WeakKeyDictionary()
        self._balances: Memo[dict[str, pd.DataFrame]] = Memo(1)
        self._suspicion: Memo[Suspicion] = Memo(1)

    @property
    def fitted(self) -> bool:
        return self._run.ready(None)

    def first_run(self) -> Run:
        def fit() -> Run:
            run = Run.train(self.study, self.default_model, {}, self.study.require_gauges().ids)
            return named(run, self.study.products_and_normals)

        return self._run.get(None, fit)

    def known_skill(self, run: Run) -> RunSkill | None:
        return self._skill.result if self._is_first(run) else None

    def skill(self, run: Run, progress: Progress) -> RunSkill:
        relay = self._skill if self._is_first(run) else Relay()
        return relay.get(lambda report: RunSkill.of(run, report), progress)

    def known_river_skill(self, run: Run) -> RiverSkill | None:
        return self._river_relay(run).result

    def river_skill(self, run: Run, progress: Progress) -> RiverSkill:
        """Kept as long as the run is, for the side panel and the Runoff tab alike."""
        return self._river_relay(run).get(lambda report: river_skill(run, report), progress)

    def balances(self) -> dict[str, pd.DataFrame]:
        """The water balance of each product and each set of normals that has one."""
        return self._balances.get(None, lambda: balances_of_products(self.study))

    def suspicion(self) -> Suspicion:
        def rank() -> Suspicion:
            study = self.study
            return rank_gauges(
                study.require_gauges(), study.background_at_gauges if study.background_name else None
            )

        return self._suspicion.get(None, rank)

    def _river_relay(self, run: Run) -> Relay[RiverSkill]:
        run = self.first_run() if self.fitted and self._is_first(run) else run
        return self._at_rivers.setdefault(run.estimate.model, Relay())

    def _is_first(self, run: Run) -> bool:
        default = run.estimate.model.name == self.default_model and not run.options
        return default and run.trusted is self.study and not run.left_out and not run.rivers_left_out
