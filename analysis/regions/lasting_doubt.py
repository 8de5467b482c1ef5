"""The error of an area's mean that is the same every year, and how much of it is merely assumed.

A model that learns a `Climate` has an error of its own. Any other was fitted to valley gauges alone and knows
nothing of how wrong that can be, so it gets an allowance. The allowance depends only on where the gauges stand,
never on what they read, so it can only grow when gauges are taken away.
"""

from typing import NamedTuple

import numpy as np

from rainshadow.analysis.gp.averages import correlation
from rainshadow.analysis.models.contract import Model
from rainshadow.analysis.regions.areas import stratified
from rainshadow.analysis.topography import ruggedness
from rainshadow.data.places import Floats, Places

POINTS, NEAREST_GAUGES = 128, 300
# Assumed standard deviations of a logarithm: of the error in land that no gauge is like; of one gauge about its
# surroundings; and of high mountains as a whole about their valleys.
UNGAUGED, ONE_GAUGE, MOUNTAINS = 0.5, 0.3, 0.4
# Rivers test only a year's total, and the valleys' seasons need not be the mountains'. This is the assumed standard
# deviation of a yearly wave that moves water between winter and summer.
SEASONS = 0.1
# A gauge is like the land within about this distance and this height.
REACH_KM, REACH_M = 300.0, 2500.0


class LastingDoubt(NamedTuple):
    """Variances of logarithms."""

    total: float
    """Of the mean."""
    assumed: float
    """The part of `total` that no evidence has tested."""
    seasonal: float = 0.0
    """Of the wave that moves water between winter and summer. It is all assumed."""


def lasting_doubt(model: Model, land: Places) -> LastingDoubt:
    """`land` holds points that stand for equal areas."""
    land = stratified(land, POINTS) if len(land) > POINTS else land
    variance, share = model.climate.area_doubt(land) if model.climate else (0.0, 0.0)
    assumed, rugged = allowance(model, land), ruggedness(model.study.terrain, land).mean()
    return LastingDoubt(variance + assumed, share * variance + assumed, (SEASONS * rugged) ** 2)


def allowance(model: Model, land: Places) -> float:
    """The variance that is added to the model's own."""
    study = model.study
    mountains = (MOUNTAINS * ruggedness(study.terrain, land).mean()) ** 2
    if model.climate is None:
        network = study.require_gauges()
        gauges = study.on_the_ground(network.places[np.isfinite(network.values.values).any(axis=0)])
        return mountains + UNGAUGED**2 * _unexplained(land, gauges)
    # Where there are no normals, only rivers nearby can show that the mountains are unlike their valleys.
    normals = model.climate.guess.normals
    without_normals = np.isnan(normals.monthly_at(land)[0]).mean() if normals else 1.0
    return without_normals and without_normals**2 * mountains * _unexplained(
        land, model.climate.river_centres
    )


def _unexplained(land: Places, sites: Places) -> float:
    """The variance of the land's mean of a field of variance one, after kriging from readings at the sites."""
    sites = sites[np.argsort(land[:1].distances(sites)[0])[:NEAREST_GAUGES]]
    between = _likeness(sites, land).mean(axis=1)
    among = _likeness(sites, sites) + (ONE_GAUGE / UNGAUGED) ** 2 * np.eye(len(sites))
    return max(float(_likeness(land, land).mean() - between @ np.linalg.solve(among, between)), 0.0)


def _likeness(a: Places, b: Places) -> Floats:
    rise = np.nan_to_num(a.elevation[:, None] - b.elevation) / REACH_M
    return correlation(a.cartesian, b.cartesian, REACH_KM) * np.exp(-(rise**2))
