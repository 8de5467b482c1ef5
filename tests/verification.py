"""Held-out results made from given numbers, so that their scores can be worked by hand."""

import numpy as np
import pandas as pd

from rainshadow.analysis.distributions.families import Distribution, PointMass
from rainshadow.analysis.verification.folds import Fold
from rainshadow.analysis.verification.held_out import HeldOut
from rainshadow.analysis.verification.scores import scoreboard
from rainshadow.data.gauges.network import Gauges
from rainshadow.data.studies.study import Study
from tests.synthetic import make_gauges


def study_of(observed, step="day", **columns):
    """Readings on `(time, station)`, or one gauge's series, with no quality control."""
    observed = np.asarray(observed, dtype=float).reshape(len(observed), -1)
    times = pd.date_range("2001-01-01", periods=len(observed), freq={"day": "D", "month": "MS"}[step])
    ids = pd.Index([f"g{index:03}" for index in range(observed.shape[1])], name="station")
    table = {"name": ids, "lon": 77 + np.arange(len(ids)) / 100, "lat": 31.0, "elevation": np.nan, **columns}
    stations = pd.DataFrame(table, ids)
    reading = make_gauges(stations, observed, times, step).reading
    return Study("Worked", step, times, Gauges(stations, reading, step, times, checks=()))


def result_of(study, prediction, name="model", **keys):
    if not isinstance(prediction, Distribution):
        prediction = PointMass(np.asarray(prediction, dtype=float).reshape(study.gauges.values.shape))
    return HeldOut(name, study, (Fold("all", (), tuple(study.gauges.ids)),), (prediction,), **keys)


def score(key, *results, **keys):
    """The first result's pooled score."""
    return scoreboard(results, [key], **keys)["value"].iloc[0]
