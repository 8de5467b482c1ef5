"""What all visitors have in common: results that never change, computed once for the whole server."""

import contextlib
import gc
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import pandas as pd

from rainshadow.analysis.models import default_model
from rainshadow.analysis.progress import Progress
from rainshadow.analysis.runs import Run
from rainshadow.analysis.verification.held_out import HeldOut
from rainshadow.dashboard.figures import raster
from rainshadow.dashboard.loading_page import still_of
from rainshadow.data.errors import InputError
from rainshadow.data.memo import Memo
from rainshadow.data.studies.opening import open_study
from rainshadow.data.studies.study import Study


@dataclass(frozen=True, eq=False)
class RunSkill:
    """A run and its baselines at held-out gauges."""

    results: list[HeldOut]
    board: pd.DataFrame

    @classmethod
    def of(cls, run: Run, progress: Progress) -> Self:
        from rainshadow.analysis.verification.scores import scoreboard

        results = run.skill(progress)
        return cls(results, scoreboard(results, ("mae", "rmse", "crps", "coverage")))


class Shared:
    """A study, with its default model fitted to all its gauges, so that no tab opens empty."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.default_model = default_model(study)
        self.still = b""
        """A picture of the first run's map, once there is one."""
        self._run: Memo[Run] = Memo(1)
        self._skill: RunSkill | None = None
        self._scoring = threading.Lock()
        self._warm = False

    @property
    def fitted(self) -> bool:
        return self._run.ready(None)

    def first_run(self) -> Run:
        gauges = self.study.require_gauges().ids
        return self._run.get(None, lambda: Run.train(self.study, self.default_model, {}, gauges))

    def warm_up(self) -> None:
        """Fit the first run and compile Datashader, once, in a thread. A failed fit is reported on each page."""

        def work() -> None:
            with contextlib.suppress(InputError):
                self.still = still_of(self.first_run().estimate)
            raster.warm_up()
            gc.freeze()  # else each full garbage collection walks all imported objects, and stalls a page

        if not self._warm:
            self._warm = True
            threading.Thread(target=work, daemon=True).start()

    def known_skill(self, run: Run) -> RunSkill | None:
        return self._skill if self._is_first(run) else None

    def skill(self, run: Run, progress: Progress) -> RunSkill:
        """One visitor scores the first run for all; if they cancel, the next takes over."""
        if not self._is_first(run):
            return RunSkill.of(run, progress)
        while not self._scoring.acquire(timeout=0.2):
            progress(0.0, "")
        try:
            self._skill = self._skill or RunSkill.of(run, progress)
        finally:
            self._scoring.release()
        return self._skill

    def _is_first(self, run: Run) -> bool:
        default = run.estimate.model.name == self.default_model and not run.options
        return default and run.study is self.study and not run.left_out


_opened: Memo[Shared] = Memo(2)


def share(name: str) -> Shared:
    """The named study, opened again only if its file has changed."""
    changed = Path(name).stat().st_mtime_ns if Path(name).is_file() else None
    return _opened.get((name, changed), lambda: Shared(open_study(name)))
