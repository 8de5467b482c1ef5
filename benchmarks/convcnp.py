"""The neural process at real, held-out gauges, beside the figures that Tazi et al. (2024) print for theirs."""

import time
from collections.abc import Iterator

from benchmarks.figures import REAL_DATA, Figure
from benchmarks.skill import STUDIES, headline
from rainshadow.analysis import validate
from rainshadow.data import open_study

# Tables E1 and E2.
PRINTED = {"sparse Europe": {"rmse": 1.92, "mll": 2.36}, "rich Europe": {"rmse": 2.16, "mll": 2.40}}


def measure() -> Iterator[Figure]:
    for place in ("hma", *PRINTED):
        study, start = open_study(REAL_DATA / STUDIES[place]), time.process_time()
        result = validate(study, "convcnp", folds="column")
        taken, scores, name = time.process_time() - start, headline(result), f"convcnp, {place}"
        if place == "hma":
            yield Figure(f"{name}: MAE", scores["mae"], "mm/day", at_most=0.78)
            yield Figure(f"{name}: CRPS", scores["crps"], "mm/day")
        for score, printed in PRINTED.get(place, {}).items():
            yield Figure(f"{name}: {score.upper()} (printed: {printed:.2f})", scores[score], "")
        limits = (97, 92) if place == "hma" else ()
        yield Figure(f"{name}: inside the 95% interval", 100 * scores["coverage"], "%", *limits)
        yield Figure(f"{name}: five folds, in processor time", taken, "s", at_most=180)
