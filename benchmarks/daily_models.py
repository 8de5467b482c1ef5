"""The daily models: how fast they fit and map, and their skill at held-out gauges."""

import time
from functools import partial

from benchmarks.figures import REAL_DATA, Figure, seconds
from rainshadow.analysis.estimate import fit
from rainshadow.analysis.verification.held_out import validate
from rainshadow.data import open_study
from tests.synthetic import make_study

FIT_SECONDS = {"vglm": 10, "mlp-large": 60}
CRPS = {"vglm": 1.17, "mlp-small": None, "mlp-large": None, "best": 0.46}


def measure() -> list[Figure]:
    return [*_fitting(), *_mapping(), *(_skill() if (REAL_DATA / "valparaiso").is_dir() else [])]


def _fitting() -> list[Figure]:
    """Each fit gets a new study, so its time includes quality control and reading the predictors."""
    figures = []
    for name, limit in FIT_SECONDS.items():
        study = make_study(gauges=200, steps=2000, step="day", gaps=0)
        taken = seconds(partial(fit, study, name))
        figures.append(Figure(f"{name}: fit to 400,000 simulated station-days", taken, "s", at_most=limit))
    return figures


def _mapping() -> list[Figure]:
    study, figures = open_study("demo-daily"), []
    for name in ("vglm", "best"):
        estimate = fit(study, name)
        estimate.summary(study.bounds, study.times[:1])
        taken = seconds(partial(estimate.summary, study.bounds, study.times))
        figures.append(Figure(f"{name}: map of the daily demo's two-year mean", taken, "s", at_most=1.5))
    return figures


def _skill() -> list[Figure]:
    study, figures = open_study(REAL_DATA / "valparaiso/study.toml"), []
    for name, target in CRPS.items():
        start = time.perf_counter()
        rows = validate(study, name, folds="column").table()
        taken = time.perf_counter() - start
        covered = 100 * rows["observed"].between(rows["lower"], rows["upper"]).mean()
        figures += [
            Figure(f"{name}: CRPS on Valparaíso", rows["crps"].mean(), "mm/day", at_most=target),
            Figure(f"{name}: readings within the 95% interval on Valparaíso", covered, "%"),
            Figure(f"{name}: five folds on Valparaíso", taken, "s", at_most=50 if name == "best" else None),
        ]
    return figures
