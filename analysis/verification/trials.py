"""What an experiment is given, and what it finds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pandas as pd

from rainshadow.analysis.models import model_class
from rainshadow.analysis.progress import Progress
from rainshadow.analysis.verification.folds import Fold, as_folds
from rainshadow.analysis.verification.held_out import HeldOut, validate
from rainshadow.analysis.verification.scores import Sample, scoreboard
from rainshadow.analysis.verification.scores.board import paired_change
from rainshadow.data.studies.study import Study


class Trial(NamedTuple):
    setting: str
    sample: Sample
    """The model's result comes first, then those that it is judged against."""
    region: str = ""


@dataclass(frozen=True, eq=False)
class Outcome:
    experiment: str
    model: str
    trials: tuple[Trial, ...]
    notes: tuple[str, ...] = ()
    importance: pd.Series | None = None
    """Each predictor's share of a fit to all the gauges, by the model's own measure."""
    shifts: pd.DataFrame | None = None
    """For each predictor, how far holding it still moves each parameter of the predicted distribution."""
    varied: str = ""
    """A heading for the trials' settings."""

    def viewed(self, view: Callable[[Sample], Sample]) -> "Outcome":
        """With every trial's sample narrowed or judged in the same way."""
        return replace(self, trials=tuple(trial._replace(sample=view(trial.sample)) for trial in self.trials))

    def table(self, scores: Sequence[str]) -> pd.DataFrame:
        """Each trial's `scoreboard`, under its `setting`, with its `region` and its `shifts` if it has any."""
        boards = [
            scoreboard(trial.sample, scores).assign(setting=trial.setting, region=trial.region)
            for trial in self.trials
        ]
        keys = ["setting", "region"] if self.trials[0].region else ["setting"]
        table = pd.concat(boards, ignore_index=True)
        if self.shifts is not None:
            table = table.join(self.shifts.add_suffix("_shift"), on="setting")
        return table[[*keys, *table.columns.drop(["setting", "region"])]]

    def changes(self, score: str) -> pd.DataFrame:
        """For each `setting`: its `change` in a score from the result that it is judged against, if any."""
        rows = []
        for setting, sample, _ in self.trials:
            trial, *others = sample.pairs
            change = paired_change(sample, score, trial, others[0]) if others else [float("nan")] * 3
            rows.append((setting, *change))
        return pd.DataFrame(rows, columns=["setting", "change", "low", "high"])


@dataclass(frozen=True)
class Setup:
    study: Study
    model: str
    options: dict[str, Any]
    folds: str | Sequence[Fold] | None

    def validate(self, folds: Sequence[Fold], progress: Progress) -> HeldOut:
        return validate(self.study, self.model, folds=folds, progress=progress, **self.options)

    def splits(self) -> Sequence[Fold]:
        return as_folds(self.study, self.folds)

    @property
    def min_gauges(self) -> int:
        return model_class(self.model, self.study.step).min_gauges

    @property
    def reporting(self) -> list[str]:
        """The gauges that have readings to learn from."""
        counts = self.study.require_gauges().values.count("time").to_series()
        return list(counts.index[counts > 0])
