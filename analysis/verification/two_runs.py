"""Two runs, judged on the same readings, which neither was trained on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rainshadow.analysis.models import make_model
from rainshadow.analysis.models.contract import Model
from rainshadow.analysis.progress import Progress, silent, stage
from rainshadow.analysis.runs import Run
from rainshadow.analysis.verification.folds import Fold, as_folds
from rainshadow.analysis.verification.held_out import HeldOut, joined, score_fitted
from rainshadow.analysis.verification.scores import SCORES, Sample, scoreboard
from rainshadow.analysis.verification.scores.board import gain, station_gains
from rainshadow.analysis.verification.scores.pools import MIN_GAUGES
from rainshadow.data.errors import InputError
from rainshadow.data.phrases import counted
from rainshadow.data.studies.study import Study

BOTH_HELD_OUT = "held out by both"


class Rival(NamedTuple):
    name: str
    run: Run
    refits: Iterable[Model] = ()
    """Any fits of the run to fewer of its gauges that are at hand, and need not be made again."""


@dataclass(frozen=True, eq=False)
class Comparison:
    runs: tuple[Run, Run]
    sample: Sample
    """It holds the two runs' results, in the same order."""

    def verdict(self, score: str) -> str:
        """In words: which is better, by how much, how surely, and at how many gauges."""
        (run, other), (name, other_name) = self.runs, self.sample.pairs
        if set(other.gauges) < set(run.gauges):  # the question is about the run that dropped gauges
            run, other, name, other_name = other, run, other_name, name
        entry, (value, low, high) = SCORES[score], gain(self.sample, score, name, other_name)
        if np.isnan(value):
            return f"{entry.label} does not apply to both runs. Choose another score."
        dropped = len(other.gauges) - len(run.gauges) if set(run.gauges) < set(other.gauges) else 0
        also = _differences(run, other)
        if dropped and not also:
            verb = "Dropping" if set(other.gauges) - set(run.gauges) <= set(run.excluded) else "Holding out"
            act = f"{verb} {'that gauge' if dropped == 1 else f'those {dropped} gauges'}"
            leads = (f"{act} helped.", f"{act} did harm.", f"{act} made no clear difference.")
        else:
            leads = (f"{name} is better.", f"{other_name} is better.", "Neither run is clearly better.")
        lead = leads[0 if low > 0 else 1 if high < 0 else 2]
        way = -1 if value < 0 else 1
        size, *ends = (amount(score, way * number) for number in (value, *(low, high)[::way]))
        units = f" {entry.units}" * (entry.units not in ("", "%"))
        within = f" (95% interval {ends[0]} to {ends[1]})"
        if np.isnan(low):
            lead, within = f"A verdict takes at least {MIN_GAUGES} test gauges with a score.", ""
        gains = station_gains(self.sample, score, name, other_name)["value"].dropna()
        ours, theirs = scoreboard(self.sample, [score]).set_index("name")["value"][[name, other_name]]
        words = (
            f"{lead} {entry.label} is {entry.text(ours)}{units} for {name} and {entry.text(theirs)} for {other_name}: "
            f"the first is {'worse' if value < 0 else 'better'} by {size}{within}. "
            f"It wins at {(gains > 0).sum()} of {counted(len(gains), 'gauge')}."
        )
        if dropped and also:
            words += f" The runs also differ in their {' and '.join(also)}, so this does not test the gauges alone."
        return words

    def method(self) -> str:
        """How the readings were kept from both runs."""
        folds, words = self.sample.stations["fold"], []
        if count := (folds == BOTH_HELD_OUT).sum():
            words.append(f"Both runs held out {counted(count, 'gauge')}.")
        if len(others := folds[folds != BOTH_HELD_OUT]):
            words.append(
                f"For {counted(len(others), 'gauge')} that either trained on, "
                f"both are refitted without each of {counted(others.nunique(), 'fold')}."
            )
        if excluded := {*self.runs[0].excluded, *self.runs[1].excluded}:
            words.append(f"Neither is tested at the {counted(len(excluded), 'excluded gauge')}.")
        return " ".join(words)


def amount(score: str, value: float) -> str:
    """A difference in a score. A small one gets more decimals, so that it does not read as zero."""
    entry = SCORES[score]
    if 0 < abs(value) < 10.0**-entry.decimals:
        return f"{value:.3%}" if entry.units == "%" else f"{value:.{entry.decimals + 2}f}"
    return entry.text(value)


def held_out_by_both(first: Run, second: Run) -> list[str]:
    return sorted(set(first.left_out) & set(second.left_out))


def compare_runs(
    first: Rival, second: Rival, folds: str | Sequence[Fold] | None = None, progress: Progress = silent
) -> Comparison:
    """Test at the gauges that both held out, and at the folds' other gauges, unless either run excludes them.

    For each fold, each run is fitted again to its own training gauges less the fold's.
    """
    runs, studies = (first.run, second.run), (first.run.trusted, second.run.trusted)
    if first.name == second.name:
        raise InputError("a run cannot be compared with itself", remedy="Choose two different runs.")
    ours, theirs = (study.require_gauges() for study in studies)
    usable, unseen = set(ours.ids) & set(theirs.ids), held_out_by_both(*runs)
    if not usable:
        raise InputError("every gauge is excluded by one run or the other", remedy="Choose other runs.")
    # A flagged reading counts only if both runs kept it.
    study = studies[0].with_gauges(usable)
    if ours.overruled != theirs.overruled:
        study = study.keeping(ours.overruled & theirs.overruled)
    tests = {BOTH_HELD_OUT: unseen} | {
        fold.name: [gauge for gauge in fold.test if gauge not in unseen] for fold in as_folds(study, folds)
    }
    if not (tests := {name: gauges for name, gauges in tests.items() if gauges}):
        raise InputError("these folds leave no gauge to test both runs at", remedy="Choose other folds.")
    results = [
        _held_out(rival, study, tests, stage(progress, index / 2, (index + 1) / 2, f"{rival.name}. "))
        for index, rival in enumerate((first, second))
    ]
    return Comparison(runs, Sample.shared_by(results).judged(reference=second.name))


def _held_out(rival: Rival, study: Study, tests: dict[str, list[str]], progress: Progress) -> HeldOut:
    run, whole, parts = rival.run, rival.run.estimate.model, []
    fitted = {tuple(model.study.require_gauges().ids): model for model in (*rival.refits, whole)}
    for index, (name, test) in enumerate(tests.items()):
        report = stage(
            progress, index / len(tests), (index + 1) / len(tests), f"Fold {index + 1} of {len(tests)}: "
        )
        train = tuple(gauge for gauge in run.gauges if gauge not in test)
        try:
            if not train:
                raise InputError("it holds all the run's training gauges")
            model = fitted.get(train) or make_model(whole.name, study.step, **run.options).fit(
                whole.study.with_gauges(train), report
            )
        except InputError as error:
            cause = f"{rival.name} cannot be refitted without fold {name}: {error.cause}"
            raise InputError(cause, remedy="Choose other folds, or more of them.") from error
        parts.append(score_fitted(study, model, Fold(name, train, tuple(test))))
    return replace(joined(parts), name=rival.name)


def _differences(run: Run, other: Run) -> list[str]:
    """Apart from their gauges."""
    models = run.estimate.model, other.estimate.model
    differ = {
        "model": models[0].name != models[1].name,
        "options": models[0].name == models[1].name and run.options != other.options,
        "rivers": models[0].climate is not None and run.rivers != other.rivers,
        "kept readings": run.study.require_gauges().overruled != other.study.require_gauges().overruled,
    }
    return [what for what, differs in differ.items() if differs]
