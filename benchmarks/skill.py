"""Skill at real, held-out gauges, for the models that have targets."""

import time
from collections.abc import Iterator

import numpy as np

from benchmarks.figures import REAL_DATA, Figure
from rainshadow.analysis import HeldOut, validate
from rainshadow.analysis.verification.scores import scoreboard
from rainshadow.data import open_study

STUDIES = {
    "sparse Europe": "europe/sparse.toml",
    "rich Europe": "europe/rich.toml",
    "hma": "hma/study.toml",
    "Valparaíso": "valparaiso/study.toml",
}
TARGETS = {
    ("mfgp", "sparse Europe"): {"rmse": 1.12, "mll": 0.86},
    ("mfgp", "rich Europe"): {"rmse": 1.05, "mll": 0.86},
    ("mfgp", "hma"): {"mae": 0.83},
    ("best", "sparse Europe"): {"rmse": 1.08},
    ("best", "hma"): {"mae": 0.79},
    ("vglm", "Valparaíso"): {"crps": 1.17},
    ("best", "Valparaíso"): {"crps": 0.46},
}


def measure() -> Iterator[Figure]:
    for (model, place), targets in TARGETS.items():
        study, start = open_study(REAL_DATA / STUDIES[place]), time.perf_counter()
        result = validate(study, model, folds="column")
        taken, scores, name = time.perf_counter() - start, headline(result), f"{model}, {place}"
        for score, limit in targets.items():
            yield Figure(f"{name}: {score.upper()}", scores[score], "", at_most=limit)
        if place == "hma":
            yield Figure(
                f"{name}: MAE with every reading under 1500 mm", lenient_mae(result), "", targets["mae"]
            )
        if study.step == "month":
            yield Figure(f"{name}: inside the 95% interval", 100 * scores["coverage"], "%", 97, 92)
        yield Figure(f"{name}: five folds", taken, "s", at_most=50 if model == "best" else None)


def headline(result: HeldOut) -> dict[str, float]:
    """Pooled scores, but RMSE averaged over folds, as Tazi et al. report it."""
    scores = scoreboard([result], ["mae", "crps", "mll", "coverage"]).set_index("score")["value"].to_dict()
    rows = result.table()
    return scores | {
        "rmse": np.sqrt(((rows["mean"] - rows["observed"]) ** 2).groupby(rows["fold"]).mean()).mean()
    }


def lenient_mae(result: HeldOut) -> float:
    """Against readings that quality control rejects too, so that its stricter sample flatters nothing."""
    raw = result.study.gauges.reading.values
    return float(abs(raw.where(raw * raw["time"].dt.days_in_month < 1500) - result.values["median"]).mean())
