"""What makes a run, as the side panel chooses it and a link holds it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import pandas as pd

from rainshadow.analysis.models import model_class
from rainshadow.analysis.progress import Progress, stage
from rainshadow.analysis.runs import Run
from rainshadow.dashboard.shared_results import Shared
from rainshadow.dashboard.tasks import explain
from rainshadow.data.errors import InputError
from rainshadow.data.io.keyfile import check_keys
from rainshadow.data.studies.study import Study


@dataclass(frozen=True)
class Recipe:
    """It names only what departs from the study, so it still applies when the study gains or loses a gauge."""

    model: str
    options: Mapping[str, Any] = field(default_factory=dict)
    held_out: frozenset[str] = frozenset()
    excluded: frozenset[str] = frozenset()
    rivers_left_out: frozenset[str] = frozenset()
    overruled: frozenset[tuple[str, pd.Timestamp]] = frozenset()
    """Flagged readings that are kept although the study file does not keep them, or the other way round."""

    @classmethod
    def of(cls, run: Run, study: Study) -> Self:
        """`study` is as its file has it."""
        return cls(
            run.estimate.model.name,
            run.options,
            frozenset(run.left_out),
            frozenset(run.excluded),
            frozenset(run.rivers_left_out),
            run.study.require_gauges().overruled ^ study.require_gauges().overruled,
        )

    def within(self, gauges: frozenset[str], rivers: frozenset[str]) -> Self:
        """Without mention of any but these gauges and rivers."""
        return replace(
            self,
            held_out=self.held_out & gauges,
            excluded=self.excluded & gauges,
            rivers_left_out=self.rivers_left_out & rivers,
            overruled=frozenset(kept for kept in self.overruled if kept[0] in gauges),
        )

    def applied_to(self, study: Study) -> Study:
        """The study with this recipe's flagged readings kept."""
        if not self.overruled or study.gauges is None:
            return study
        return study.keeping(study.gauges.overruled ^ self.overruled)

    def train(self, study: Study, progress: Progress) -> Run:
        check_keys(dict(self.options), model_class(self.model, study.step).Options, "Its options")
        gauges = [station for station in study.require_gauges().ids if station not in self.held_out]
        rivers = None if study.rivers is None else sorted(set(study.rivers.ids) - self.rivers_left_out)
        return Run.train(
            self.applied_to(study), self.model, self.options, gauges, progress, rivers, self.excluded
        )


def fit_all(recipes: list[Recipe], shared: Shared, progress: Progress) -> tuple[list[Run], str]:
    """The runs that can be fitted, and sentences on those that cannot."""
    runs, problems, usual = [], [], Recipe(shared.default_model)
    for done, recipe in enumerate(recipes):
        report = stage(progress, done / len(recipes), (done + 1) / len(recipes))
        try:
            runs.append(shared.first_run() if recipe == usual else recipe.train(shared.study, report))
        except InputError as error:
            problems.append(f"The run of {recipe.model} could not be restored. {explain(error)}")
    return runs, " ".join(problems)
