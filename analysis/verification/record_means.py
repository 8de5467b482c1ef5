"""The interval that a model gives a held-out gauge's mean over the steps that it read."""

import numpy as np

from rainshadow.analysis.distributions.families import INTERVAL
from rainshadow.analysis.models.contract import Model
from rainshadow.data.places import Floats, Places

# Between the 10th and the 390th of this many draws, one more draw falls exactly 95% of the time.
DRAWS = 399
# How many drawn values are held at once.
BATCH_VALUES = 6_000_000


def record_intervals(model: Model, places: Places, read: np.ndarray) -> Floats:
    """The 95% interval of what a gauge's mean would be, on (2, place), from joint draws of its whole record.

    `read` is on (time, place) over the study's times, and true for the steps that count at that place. Lasting
    errors do not cancel in a mean, so its interval cannot be had from those of single steps.
    """
    model, bounds = model.of_quantity("gauge"), np.empty((2, len(places)))
    needed = read.any(axis=1)
    times, read = model.study.times[needed], read[needed]
    weights = model.time_weights(times)[:, None] * read
    size = max(BATCH_VALUES // (DRAWS * len(times)), 1)
    for start in range(0, len(places), size):
        part = slice(start, start + size)
        draws = np.where(read[:, part], model.draws(places[part], times, DRAWS), 0)
        means = np.einsum("dtp,tp->dp", draws, weights[:, part] / weights[:, part].sum(axis=0))
        bounds[:, part] = np.quantile(means, INTERVAL, axis=0, method="weibull")
    return bounds
