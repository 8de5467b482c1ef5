"""Experiments on a model's predictors, after Girona-Mata et al. (2025), Figures 6 and 7."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rainshadow.analysis.distributions.bernoulli_gamma import BernoulliGamma
from rainshadow.analysis.models import model_class
from rainshadow.analysis.models.contract import Model
from rainshadow.analysis.models.daily.regression import DailyRegression
from rainshadow.analysis.progress import Progress, stage
from rainshadow.analysis.verification.held_out import HeldOut, joined, score_fitted, validate_alike
from rainshadow.analysis.verification.scores import Sample
from rainshadow.analysis.verification.trials import Outcome, Setup, Trial
from rainshadow.data.errors import InputError
from rainshadow.data.studies.study import Study

GROUPS = {
    "core": ("background", "season", "time", "elevation"),
    "position": ("position", "longitude", "latitude"),
    "landforms": ("slope", "aspect", "relief", "exposure", "barrier"),
}
# The parameters of a day's distribution, which the paper calls π, α and β.
PARAMETERS = {"wet": "the chance of a wet day", "shape": "the gamma's shape", "rate": "the gamma's rate"}


def one_by_one(setup: Setup, progress: Progress) -> Outcome:
    """Refit without each predictor in turn. One that others can stand in for will seem not to matter."""
    whole = _with_every_predictor(setup, progress)
    ends = np.linspace(0.03, 1, len(whole.predictors) + 2)
    control = setup.validate(setup.splits(), stage(progress, ends[0], ends[1], "With every predictor. "))
    trials = []
    for predictor, start, stop in zip(whole.predictors, ends[1:], ends[2:], strict=False):
        report = stage(progress, start, stop, f"Without {predictor}. ")
        options = setup.options | {"without": (*whole.options.without, predictor)}
        result = validate_alike(control, setup.model, progress=report, **options)
        trials.append(_against(predictor, replace(result, name=f"without {predictor}"), control))
    return Outcome("predictors", setup.model, tuple(trials), importance=whole.importance(), varied="Left out")


def by_groups(setup: Setup, progress: Progress) -> Outcome:
    """Refit with one more group of predictors each time. Each is judged against the one before."""
    whole = _with_every_predictor(setup, progress)
    groups, folds = predictor_groups(whole.predictors, setup.study), setup.splits()
    ends, waiting = np.linspace(0.03, 1, len(groups) + 1), list(whole.predictors)
    results: list[HeldOut] = []
    for (group, members), start, stop in zip(groups.items(), ends, ends[1:], strict=False):
        waiting = [name for name in waiting if name not in members]
        fewer = replace(setup, options=setup.options | {"without": (*whole.options.without, *waiting)})
        result = fewer.validate(folds, stage(progress, start, stop, f"Adding {group}. "))
        results.append(replace(result, name=f"{setup.model} up to {group}"))
    shared = Sample.shared_by(results)  # a predictor with gaps narrows the sample for all
    trials = []
    for index, (group, result) in enumerate(zip(groups, results, strict=True)):
        before = results[max(index - 1, 0) : index]
        reference = before[0].name if before else None
        sample = replace(shared, results=(result, *before), reference=reference)
        trials.append(Trial(f"and {group}" if before else group, sample))
    contents = (f"{group}: {', '.join(members)}" for group, members in groups.items() if members != [group])
    note = f"Each step keeps the predictors before it, so the order matters. In {'; in '.join(contents)}."
    return Outcome("groups", setup.model, tuple(trials), (note,), varied="Predictors")


def predictor_groups(predictors: Sequence[str], study: Study) -> dict[str, list[str]]:
    """In the order in which they are added. A predictor of no known kind, such as a field, is a group by itself."""
    kinds = GROUPS | {"other products": tuple(study.products), "normals": tuple(study.normals)}
    groups: dict[str, list[str]] = {kind: [] for kind in kinds}
    for name in predictors:
        groups.setdefault(next((kind for kind in kinds if name in kinds[kind]), name), []).append(name)
    return {group: members for group, members in groups.items() if members}


def by_parameter(setup: Setup, progress: Progress) -> Outcome:
    """Hold each input of a daily network at its mean, without refitting, and see how far its outputs move."""
    if not issubclass(model_class(setup.model, setup.study.step), DailyRegression):
        raise InputError(
            f"{setup.model} does not predict a chance of rain and a gamma's shape and rate",
            remedy="Use vglm, mlp-small, mlp-large or best on a daily study, or ask which predictors matter.",
        )
    control = setup.validate(setup.splits(), stage(progress, 0, 0.8))
    models = [model for model in control.models if isinstance(model, DailyRegression)]
    names = list(dict.fromkeys(name for model in models for name in model.inputs))
    read, usual = control.observed.notnull().values, _parameters(control)
    trials, shifts = [], {}
    for index, name in enumerate(names):
        progress(0.8 + 0.2 * index / len(names), f"Holding {name} at its mean")
        folds = zip(models, control.folds, strict=True)
        held = joined([score_fitted(setup.study, model.holding(name), fold) for model, fold in folds])
        shifts[name] = np.nanmean(np.abs(_parameters(held) - usual)[:, read], axis=1)
        trials.append(_against(name, replace(held, name=f"{setup.model} with {name} held"), control))
    notes = ["Each predictor is held at its mean, with no refit. Shifts are over all the held-out readings."]
    if models[0].climate is not None:
        notes.append("Its lasting mean and the nearby gauges' readings stay as they were.")
    table = pd.DataFrame(shifts, list(PARAMETERS)).T
    return Outcome("parameters", setup.model, tuple(trials), tuple(notes), shifts=table, varied="Held still")


def _parameters(result: HeldOut) -> np.ndarray:
    """On (parameter, time, station)."""
    folds = (days for days in result.predictions if isinstance(days, BernoulliGamma))
    return np.concatenate([[days.wet, days.shape, 1 / days.scale] for days in folds], axis=-1)


def _with_every_predictor(setup: Setup, progress: Progress) -> Model:
    kind = model_class(setup.model, setup.study.step)
    if "without" not in kind.Options.model_fields:
        example = "vglm" if setup.study.step == "day" else "forest"
        raise InputError(f"{setup.model} has no predictors to leave out", remedy=f"Try {example}.")
    whole = kind(setup.model, **setup.options).fit(setup.study, stage(progress, 0, 0.03))
    if len(whole.predictors) < 2:
        raise InputError(f"{setup.model} has only one predictor here", remedy="Leave fewer out.")
    return whole


def _against(setting: str, result: HeldOut, control: HeldOut) -> Trial:
    return Trial(setting, Sample.shared_by([result, control]).judged(reference=control.name))
