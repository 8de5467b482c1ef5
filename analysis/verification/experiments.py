"""Experiments that ask where a model's skill comes from: its region, its predictors, its gauges, its record."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rainshadow.analysis.progress import Progress, silent, stage
from rainshadow.analysis.verification import ablation
from rainshadow.analysis.verification.folds import FOLD_COUNT, Fold, gauge_regions, leave_out, make_folds
from rainshadow.analysis.verification.held_out import with_baselines
from rainshadow.analysis.verification.scores import Sample
from rainshadow.analysis.verification.scores.board import by_label
from rainshadow.analysis.verification.scores.sample import WET
from rainshadow.analysis.verification.trials import Outcome, Setup, Trial
from rainshadow.data.errors import InputError, nearest
from rainshadow.data.phrases import counted
from rainshadow.data.steps import describe_span
from rainshadow.data.studies.study import Study

MIN_REGION_GAUGES = 6
GAUGE_COUNTS = 6
FEWEST_GAUGES = 5
RECORD_LENGTHS = 6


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
    return EXPERIMENTS[experiment].run(Setup(study, model, options, folds), progress)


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


def _regions(setup: Setup, progress: Progress) -> Outcome:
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
    return Outcome("regions", setup.model, tuple(trials), tuple(notes), varied="Tested in")


def _gauges(setup: Setup, progress: Progress) -> Outcome:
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
    return Outcome("gauges", setup.model, _on_shared_readings(trials), varied="Training gauges")


def _record(setup: Setup, progress: Progress) -> Outcome:
    """Tazi et al. (2024), Figure D1, but always tested on the same readings, so that the points compare."""
    study, gauges, folds = setup.study, setup.study.require_gauges(), setup.splits()
    months = (study.times.year - study.times[0].year) * 12 + study.times.month - study.times[0].month
    unit, size = ("year", 12) if months[-1] + 1 >= 36 else ("month", 1)
    part = np.asarray(months) // size
    if (longest := (months[-1] + 1) // size) < 2:
        raise InputError(
            "the study covers one month, which cannot be shortened", remedy="Lengthen its period."
        )
    # Records grow outwards from the year or month with the most wet readings, which are the most to judge by.
    tested = np.bincount(part, (gauges.values.values > WET).sum(axis=1))[:longest].argmax()
    lengths = np.unique(np.geomspace(1, longest, RECORD_LENGTHS).round().astype(int)).tolist()
    trials, notes = [], []
    for index, length in enumerate(lengths):
        first = np.clip(tested - length // 2, 0, longest - length)
        times = study.times[(first <= part) & (part < first + length)]
        shorter = replace(setup, study=replace(study, times=times, gauges=replace(gauges, times=times)))
        report = stage(
            progress, index / len(lengths), (index + 1) / len(lengths), f"{counted(length, unit)}. "
        )
        try:
            sample = Sample.shared_by(with_baselines(shorter.validate(folds, report)))
        except InputError as error:
            if length == longest:
                raise
            notes.append(f"No result from {counted(length, unit)}: {error.cause}.")
            continue
        trials.append(Trial(str(length), sample.narrowed(times=study.times[part == tested])))
    span = describe_span(study.times[part == tested], study.step)
    notes.append(
        f"Every length is tested on {span}. The shortest record is of that time alone, so it may well win."
    )
    return Outcome(
        "record", setup.model, _on_shared_readings(trials), tuple(notes), varied=f"Training {unit}s"
    )


def _on_shared_readings(trials: Sequence[Trial]) -> tuple[Trial, ...]:
    """The trials, on the station-times that they all have."""
    keys = [pd.MultiIndex.from_arrays([each.times, each.stations.index[each.gauge]]) for _, each, _ in trials]
    shared = reduce(pd.Index.intersection, keys)
    return tuple(
        trial._replace(sample=trial.sample.where(key.isin(shared)))
        for trial, key in zip(trials, keys, strict=True)
    )


class Experiment(NamedTuple):
    question: str
    run: Callable[[Setup, Progress], Outcome]


EXPERIMENTS = {
    "regions": Experiment("Does it carry to other regions and heights?", _regions),
    "predictors": Experiment("Which predictors matter?", ablation.one_by_one),
    "groups": Experiment("What does each group of predictors add?", ablation.by_groups),
    "parameters": Experiment("Which predictors move each parameter?", ablation.by_parameter),
    "gauges": Experiment("How many gauges does it need?", _gauges),
    "record": Experiment("How long a record does it need?", _record),
}
