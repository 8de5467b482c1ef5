"""What the Verification tab can judge, and the held-out predictions that it has made so far."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from rainshadow.analysis.models import BASELINES, models_for
from rainshadow.analysis.progress import Progress, stage
from rainshadow.analysis.runs import Run
from rainshadow.analysis.verification.folds import (
    COUNTED_SCHEMES,
    FOLD_COUNT,
    SCHEMES,
    Fold,
    default_scheme,
    leave_out,
    make_folds,
)
from rainshadow.analysis.verification.held_out import HeldOut, score_product, validate, validate_alike
from rainshadow.analysis.verification.scores import Sample
from rainshadow.analysis.verification.scores.pools import MIN_GAUGES
from rainshadow.analysis.verification.two_runs import Comparison, Rival, compare_runs, held_out_by_both
from rainshadow.dashboard.shared_results import RunSkill, Shared
from rainshadow.dashboard.state import State
from rainshadow.data.errors import InputError
from rainshadow.data.memo import Memo
from rainshadow.data.phrases import counted
from rainshadow.data.studies.study import Study

LEFT_OUT = "run"
FOLD_NAMES = {
    "column": "The study's folds",
    "random": "At random",
    "clusters": "Each cluster",
    "region": "Each region",
    "elevation": "The highest fifth",
}
KEPT_RESULTS, KEPT_COMPARISONS = 16, 3

_trusted: WeakKeyDictionary[Study, Memo[Study]] = WeakKeyDictionary()


class Contender(NamedTuple):
    name: str
    model: str = ""
    """Empty for one of the study's products."""
    options: tuple[tuple[str, Any], ...] = ()
    rivers: tuple[str, ...] | None = None
    """Those that it may learn from, if not all."""

    def within(self, study: Study) -> Study:
        return study if self.rivers is None else study.with_rivers(self.rivers)


class Request(NamedTuple):
    study: Study
    folds: str | tuple[Fold, ...]
    contenders: tuple[Contender, ...]


class Pairing(NamedTuple):
    """A request to compare two runs."""

    runs: tuple[tuple[str, Run], ...]
    folds: str | tuple[Fold, ...]


class Judged(NamedTuple):
    sample: Sample
    failures: list[str]
    """Why some contenders are missing from the sample."""
    comparison: Comparison | None = None


def contenders(state: State) -> dict[str, Contender]:
    """Products, models, and the runs' variants of models. A read-only server fits nothing for a visitor."""
    study = state.study
    names = [name for name in models_for(study.step) if not state.read_only or name in usual_names(state)]
    offered = {name: Contender(name, name) for name in names}
    for run in state.runs.values():
        options = {key: tuple(v) if isinstance(v, list) else v for key, v in run.options.items()}
        name = _name_of(run, state)
        offered[name] = Contender(name, run.estimate.model.name, tuple(options.items()), _fewer_rivers(run))
    return {name: Contender(name) for name in study.products_and_normals} | {
        name: contender for name, contender in offered.items() if name not in study.products_and_normals
    }


def usual_names(state: State) -> list[str]:
    """The current run's model, the first run's, and the baselines."""
    background = state.study.background_name
    baselines = [background, *BASELINES] if background else ["climatology"]
    current = [_name_of(state.run, state)] if state.run else []
    return list(dict.fromkeys([*current, state.shared.default_model, *baselines]))


def usual_folds(state: State, pair: Sequence[Run] = ()) -> str:
    """The folds that the side panel's table of skill uses. A pair of runs needs none if both held enough out."""
    held_out = len(held_out_by_both(*pair)) >= MIN_GAUGES if pair else state.run and state.run.left_out
    return LEFT_OUT if held_out else default_scheme(state.study)


def _fewer_rivers(run: Run) -> tuple[str, ...] | None:
    """The run's rivers, if it left some out and its model can tell."""
    return tuple(run.rivers or ()) if run.rivers_left_out and run.estimate.model.climate else None


def _name_of(run: Run, state: State) -> str:
    parts = [f"{key}={value}" for key, value in run.options.items()]
    if rivers := _fewer_rivers(run):
        # Other choices of as many rivers are told apart by their order.
        choices = dict.fromkeys(map(_fewer_rivers, state.runs.values()))
        earlier = [choice for choice in choices if choice and len(choice) == len(rivers)].index(rivers)
        parts.append(counted(len(rivers), "river") + f", choice {earlier + 1}" * (earlier > 0))
    elif rivers is not None:
        parts.append("no rivers")
    return run.estimate.model.name + (f" ({', '.join(parts)})" if parts else "")


def fold_choices(state: State, pair: Sequence[Run] = ()) -> Mapping[str, str]:
    """Schemes by their names on screen, the study's default first."""
    usual = default_scheme(state.study)
    others = [] if state.read_only else [scheme for scheme in SCHEMES if scheme not in (usual, "column")]
    choices = {FOLD_NAMES.get(scheme, scheme): scheme for scheme in (usual, *others)}
    if pair:
        return choices | ({"By both runs": LEFT_OUT} if held_out_by_both(*pair) else {})
    return choices | ({"The current run's": LEFT_OUT} if state.run and state.run.left_out else {})


def scheme_of(name: str, count: int) -> str:
    return f"{name}:{count}" if name in COUNTED_SCHEMES and count != FOLD_COUNT else name


def request(state: State, names: list[str], scheme: str) -> Request:
    """The gauges that the current run excludes are no part of it."""
    offered, run, study = contenders(state), state.run, state.study
    if run and run.excluded:
        others = frozenset([*run.gauges, *run.left_out])
        study = _trusted.setdefault(study, Memo(4)).get(others, lambda: state.study.with_gauges(others))
    folds = (leave_out(study, run.left_out),) if scheme == LEFT_OUT and run else scheme
    return Request(study, folds, tuple(offered[name] for name in names))


def pairing(state: State, names: Sequence[str], scheme: str) -> Pairing:
    runs = tuple((name.split(":")[0], state.runs[name]) for name in names if name in state.runs)
    return Pairing(runs, () if scheme == LEFT_OUT else scheme)


class Results:
    """Each contender is validated once for a study and its folds. One job at a time may use this."""

    def __init__(self, shared: Shared) -> None:
        self._shared = shared
        self._kept: dict[tuple[Study, str | tuple[Fold, ...], Contender], HeldOut] = {}
        self._comparisons: Memo[Comparison] = Memo(KEPT_COMPARISONS)

    def compare(self, pairing: Pairing, skills: Mapping[str, RunSkill], progress: Progress) -> Judged:
        """`skills` are the side panel's, whose fits to folds may serve again."""
        if len(pairing.runs) < 2:
            remedy = "Exclude some gauges or choose another model in the side panel, and press Retrain."
            raise InputError("there is no second run to compare with", remedy=remedy)
        refits = {name.split(":")[0]: skill.results[0].models for name, skill in skills.items()}
        first, second = (Rival(name, run, refits.get(name, ())) for name, run in pairing.runs)
        comparison = self._comparisons.get(
            pairing, lambda: compare_runs(first, second, pairing.folds, progress)
        )
        return Judged(comparison.sample, [], comparison)

    def judge(self, request: Request, progress: Progress) -> Judged:
        study, scheme, wanted = request
        if not wanted:
            raise InputError("there is nothing to compare", remedy="Choose a product or a model above.")
        folds = tuple(make_folds(study, scheme)) if isinstance(scheme, str) else scheme
        results, failures = [], []
        for index, contender in enumerate(wanted):
            report = stage(progress, index / len(wanted), (index + 1) / len(wanted), f"{contender.name}. ")
            report(0.0, "Predicting the held-out gauges")
            key = (study, scheme, contender)
            try:
                result = self._kept.pop(key, None) or self._predict(request, folds, contender, report)
            except InputError as error:
                failures.append(f"{contender.name} is left out: {error.cause}. {error.remedy}".strip())
                continue
            self._kept = dict([*self._kept.items(), (key, result)][-max(KEPT_RESULTS, len(wanted)) :])
            results.append(result)
        if not results:
            raise InputError(" ".join(failures))
        progress(1.0, "Scoring")
        return Judged(Sample.shared_by(results), failures)

    def _predict(
        self, request: Request, folds: tuple[Fold, ...], contender: Contender, progress: Progress
    ) -> HeldOut:
        study, shared = contender.within(request.study), self._shared
        name, model, options, _ = contender
        if not model:
            return score_product(study, study.product(name), folds)
        usual = study is shared.study and request.folds == default_scheme(study) and not options
        if usual and (model == shared.default_model or (model in BASELINES and shared.fitted)):
            # The first run's cross-validation is made once for every visitor.
            for result in shared.skill(shared.first_run(), progress).results:
                if result.name == model:
                    return result
        alike = (r for r in self._kept.values() if r.study is study and r.folds == folds and r.training)
        if earlier := next(alike, None):
            return replace(validate_alike(earlier, model, progress=progress, **dict(options)), name=name)
        return replace(validate(study, model, folds=folds, progress=progress, **dict(options)), name=name)
