"""Experiments that ask where a model's skill comes from: its region, its predictors, its gauges."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rainshadow.analysis.models import model_class
from rainshadow.analysis.progress import Progress, silent, stage
from rainshadow.analysis.verification.folds import FOLD_COUNT, Fold, gauge_regions, leave_out, make_folds
from rainshadow.analysis.verification.held_out import HeldOut, validate, validate_alike, with_baselines
from rainshadow.analysis.verification.scores import Sample, scoreboard
from rainshadow.analysis.verification.scores.board import by_label, paired_change
from rainshadow.data.errors import InputError, nearest
from rainshadow.data.studies.study import Study

MIN_REGION_GAUGES = 6
GAUGE_COUNTS = 6
FEWEST_GAUGES = 5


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

    def viewed(self, view: Callable[[Sample], Sample]) -> "Outcome":
        """With every trial's sample narrowed or judged in the same way."""
        return replace(self, trials=tuple(trial._replace(sample=view(trial.sample)) for trial in self.trials))

    def table(self, scores: Sequence[str]) -> pd.DataFrame:
        """Each trial's `scoreboard`, under its `setting`, and its `region` if it has one."""
        boards = [
            scoreboard(trial.sample, scores).assign(setting=trial.setting, region=trial.region)
            for trial in self.trials
        ]
        keys = ["setting", "region"] if self.trials[0].region else ["setting"]
        table = pd.concat(boards, ignore_index=True)
        return table[[*keys, *table.columns.drop(["setting", "region"])]]

    def changes(self, score: str) -> pd.DataFrame:
        """For each `setting`: its `change` in a score from the result that it is judged against."""
        rows = []
        for setting, sample, _ in self.trials:
            trial, control = list(sample.pairs)[:2]
            rows.append((setting, *paired_change(sample, score, trial, control)))
        return pd.DataFrame(rows, columns=["setting", "change", "low", "high"])


@dataclass(frozen=True)
class _Setup:
    study: Study
    model: str
    options: dict[str, Any]
    folds: str | Sequence[Fold] | None

    def validate(self, folds: Sequence[Fold], progress: Progress) -> HeldOut:
        return validate(self.study, self.model, folds=folds, progress=progress, **self.options)

    def splits(self) -> Sequence[Fold]:
        folds = self.folds
        return make_folds(self.study, folds) if folds is None or isinstance(folds, str) else folds

    @property
    def min_gauges(self) -> int:
        return model_class(self.model, self.study.step).min_gauges

    @property
    def reporting(self) -> list[str]:
        """The gauges that have readings to learn from."""
        counts = self.study.require_gauges().values.count("time").to_series()
        return list(counts.index[counts > 0])


def run_experiment(
    study: Study,
    model: str,
    experiment: str,
    *,
    folds: str | Sequence[Fold] | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Outcome:
    """Run one of `EXPERIMENTS`. The one on regions makes its own folds."""
    if experiment not in EXPERIMENTS:
        raise InputError(f"there is no experiment '{experiment}'", remedy=nearest(experiment, EXPERIMENTS))
    return EXPERIMENTS[experiment].run(_Setup(study, model, options, folds), progress)


def region_folds(study: Study, members: dict[str, list[str]]) -> dict[str, list[Fold]]:
    """The four experiments of Girona-Mata et al. (2025), Figure 2. The first two test the same gauges together."""
    parts: list[list[str]] = [[] for _ in range(FOLD_COUNT)]
    separate, highest = [], []
    heights = pd.Series(
        study.on_the_ground(study.require_gauges().places).elevation, study.require_gauges().ids
    )
    for region, gauges in members.items():
        alone = study.with_gauges(gauges)
        for part, fold in zip(parts, make_folds(alone, "random"), strict=False):
            part.extend(fold.test)
            separate.append(fold._replace(name=f"{region} {fold.name}"))
        if heights[gauges].nunique() > 1:
            highest += [
                fold._replace(name=f"{region} {fold.name}") for fold in make_folds(alone, "elevation")
            ]
    designs = {
        "Per region": separate,
        "Regions combined": [leave_out(study, part, str(index)) for index, part in enumerate(parts) if part],
        "Region left out": [leave_out(study, gauges, region) for region, gauges in members.items()],
        "Highest left out": highest,
    }
    return {setting: folds for setting, folds in designs.items() if folds}


def _regions(setup: _Setup, progress: Progress) -> Outcome:
    study = setup.study
    make_folds(study, "region")  # says why, if the study has no regions to tell apart
    labels = gauge_regions(study)[setup.reporting].dropna()
    needed = max(MIN_REGION_GAUGES, int(np.ceil(setup.min_gauges * FOLD_COUNT / (FOLD_COUNT - 1))) + 1)
    groups = {str(region): list(gauges) for region, gauges in labels.groupby(labels).groups.items()}
    members = {region: gauges for region, gauges in groups.items() if len(gauges) >= needed}
    if not members:
        raise InputError(
            f"no region has the {needed} gauges that it takes to train and test {setup.model} within it",
            remedy="Use larger regions, or folds by region.",
        )
    notes = []
    if small := [region for region in groups if region not in members]:
        notes.append(f"Not tested, having fewer than {needed} gauges: {', '.join(small)}.")
    designs = region_folds(study, members)
    if "Highest left out" not in designs:
        notes.append("The highest gauges cannot be left out, as their elevations are unknown or equal.")
    else:
        notes.append(
            "“Highest left out” is scored at each region's highest fifth alone: "
            "compare it with its own baselines, not with the other three."
        )
    trials, done, fits = [], 0, sum(map(len, designs.values()))
    for setting, folds in designs.items():
        report = stage(progress, done / fits, (done := done + len(folds)) / fits, f"{setting}. ")
        sample = Sample.shared_by(with_baselines(setup.validate(folds, report)))
        trials += [Trial(setting, part, region) for region, part in by_label(sample, labels).items()]
    return Outcome("regions", setup.model, tuple(trials), tuple(notes))


def _predictors(setup: _Setup, progress: Progress) -> Outcome:
    """Refit without each predictor in turn. One that others can stand in for will seem not to matter."""
    kind = model_class(setup.model, setup.study.step)
    if "without" not in kind.Options.model_fields:
        example = "vglm" if setup.study.step == "day" else "forest"
        raise InputError(f"{setup.model} has no predictors to leave out", remedy=f"Try {example}.")
    whole = kind(setup.model, **setup.options).fit(setup.study, stage(progress, 0, 0.03))
    if len(whole.predictors) < 2:
        raise InputError(f"{setup.model} has only one predictor here", remedy="Leave fewer out.")
    ends = np.linspace(0.03, 1, len(whole.predictors) + 2)
    control = setup.validate(setup.splits(), stage(progress, ends[0], ends[1], "With every predictor. "))
    trials = []
    for predictor, start, stop in zip(whole.predictors, ends[1:], ends[2:], strict=False):
        report = stage(progress, start, stop, f"Without {predictor}. ")
        options = setup.options | {"without": (*whole.options.without, predictor)}
        result = validate_alike(control, setup.model, progress=report, **options)
        sample = Sample.shared_by([replace(result, name=f"without {predictor}"), control])
        trials.append(Trial(predictor, sample.judged(reference=control.name)))
    return Outcome("predictors", setup.model, tuple(trials), importance=whole.importance())


def _gauges(setup: _Setup, progress: Progress) -> Outcome:
    """Sun et al. (2022), Figure 10a, but always tested at the same gauges, so that the points compare."""
    rng, reporting, folds = np.random.default_rng(0), set(setup.reporting), setup.splits()
    orders = [rng.permutation([gauge for gauge in fold.train if gauge in reporting]) for fold in folds]
    fewest, most = max(FEWEST_GAUGES, setup.min_gauges), min(map(len, orders))
    if most <= fewest:
        raise InputError(
            f"a curve takes more than {fewest} training gauges in every fold, and one has {most}",
            remedy="Add gauges, or choose other folds.",
        )
    counts = np.unique(np.geomspace(fewest, most, GAUGE_COUNTS).round().astype(int))
    trials = []
    for index, count in enumerate(counts):
        thinned = [
            fold._replace(train=tuple(order[:count].tolist()))
            for fold, order in zip(folds, orders, strict=True)
        ]
        report = stage(progress, index / len(counts), (index + 1) / len(counts), f"{count} gauges. ")
        trials.append(Trial(str(count), Sample.shared_by(with_baselines(setup.validate(thinned, report)))))
    shared = np.logical_and.reduce([trial.sample.chosen for trial in trials])
    alike = (trial._replace(sample=trial.sample.where(shared[trial.sample.chosen])) for trial in trials)
    return Outcome("gauges", setup.model, tuple(alike))


class Experiment(NamedTuple):
    question: str
    run: Callable[[_Setup, Progress], Outcome]


EXPERIMENTS = {
    "regions": Experiment("Does it carry to other regions and heights?", _regions),
    "predictors": Experiment("Which predictors matter?", _predictors),
    "gauges": Experiment("How many gauges does it need?", _gauges),
}
