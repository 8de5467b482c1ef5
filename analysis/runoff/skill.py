"""How well a flow matches the river's."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rainshadow.analysis.verification.efficiencies import kling_gupta, nash_sutcliffe
from rainshadow.data.catchments.catchment import Catchment
from rainshadow.data.places import Floats


class FlowSkill(NamedTuple):
    nse: float
    """The Nash-Sutcliffe efficiency."""
    kge: float
    """The Kling-Gupta efficiency."""
    bias: float
    """Total error as a share of the observed total."""
    monthly_nse: float
    """The NSE of monthly means, as Sun et al. (2022) report it."""
    days: int


def skill(catchment: Catchment, flow: Floats, days: np.ndarray) -> FlowSkill:
    """Over those of the chosen days on which both the river and the flow have a value."""
    flow = as_gauged(catchment, flow)
    days = days & np.isfinite(flow + catchment.discharge)
    simulated, observed = flow[days], catchment.discharge[days]
    _, month = np.unique(catchment.days.values[days].astype("datetime64[M]"), return_inverse=True)
    monthly = (np.bincount(month, values) / np.bincount(month) for values in (simulated, observed))
    with np.errstate(divide="ignore", invalid="ignore"):  # a constant flow has no correlation
        bias = simulated.sum() / observed.sum() - 1
        kge = kling_gupta(np.corrcoef(simulated, observed)[0, 1], simulated.std() / observed.std(), bias)
    return FlowSkill(_nse(simulated, observed), float(kge), float(bias), _nse(*monthly), int(days.sum()))


def as_gauged(catchment: Catchment, flow: Floats) -> Floats:
    """The flow at the step of the river's record: each day takes the mean of its month, or its ten or five days."""
    if catchment.gauged_steps is not None:
        step = catchment.gauged_steps[: len(flow)]
    elif catchment.step == "month":
        months = catchment.days.values[: len(flow)].astype("datetime64[M]")
        step = (months - months[0]).astype(int)
    else:
        return flow
    return (np.bincount(step, flow) / np.bincount(step))[step]


def day_of_year_mean(catchment: Catchment) -> Floats:
    """The baseline that knows no weather: the calibration years' mean flow on each day of the year."""
    day, known = catchment.days.day_of_year, catchment.gauged("calibration")
    means = pd.Series(catchment.discharge[known]).groupby(day[known]).mean()
    return np.interp(day, means.index, means, period=366)


def _nse(simulated: Floats, observed: Floats) -> float:
    return float(nash_sutcliffe(float(np.mean((simulated - observed) ** 2)), observed.var()))
