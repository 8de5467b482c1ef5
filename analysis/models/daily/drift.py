"""The factor by which the networks' days, averaged over the record, miss a place's lasting mean.

Measuring it takes every day of the record, which is too slow for the map of one day. So it is measured once, at a
few hundred places, and kriged to others that are near them and like them.
"""

import numpy as np

from rainshadow.analysis.gp.averages import correlation
from rainshadow.analysis.gp.kriging import DualKriging
from rainshadow.analysis.models.daily.level import midpoints
from rainshadow.analysis.models.daily.predictors import MIN_COVER
from rainshadow.analysis.models.inputs import Columns, Scaler, values_at
from rainshadow.data.places import Floats, Places
from rainshadow.data.products import TableProduct
from rainshadow.data.studies.study import Study

# It is measured for about this many place-days, but at no fewer and no more places than these.
PLACE_DAYS, PLACES = 400_000, (150, 600)
# The kriging's reach: as a multiple of the measured places' spread in km, and in standard deviations of a predictor.
REACH, PREDICTOR_REACH = 0.5, 12.0
NUGGET = 0.001
RUN = 500


def sample_places(study: Study) -> list[Places]:
    """Gauges, places between them, and places anywhere on the land. A table of stations serves only the first."""
    count, rng = int(np.clip(PLACE_DAYS // len(study.times), *PLACES)), np.random.default_rng(0)
    gauges = study.on_the_ground(study.require_gauges().places)
    gauges = gauges[rng.permutation(len(gauges))[: count // 2]]
    background = study.background if study.background_name else None
    if isinstance(background, TableProduct):
        return [gauges]
    between, (west, south, east, north) = midpoints(study, count // 10), study.bounds
    lon, lat = rng.uniform((west, south), (east, north), (count - len(gauges) - len(between), 2)).T
    anywhere = study.on_the_ground(Places(lon, lat, np.full(len(lon), np.nan)))
    anywhere = anywhere[np.isfinite(anywhere.elevation) | (study.terrain is None)]
    if background is not None and len(anywhere):
        # A few places off the background's edge are not worth training further networks for.
        fullest = study.times[[int(study.background_at_gauges.count("station").values.argmax())]]
        if (covered := np.isfinite(values_at(background, anywhere, fullest)[0])).mean() > MIN_COVER:
            anywhere = anywhere[covered]
    return [gauges, between, anywhere]


class Drift:
    def __init__(self, positions: Floats, lasting: Columns, factors: Floats) -> None:
        """From its `factors` at some positions in km, and the predictors there that never change."""
        self._scaler = Scaler.of(lasting, np.ones(len(factors), bool))
        self._km = REACH * max(float(np.sqrt(positions.var(axis=0).sum())), 1.0)
        self._known = self._coordinates(positions, lasting)
        among = correlation(self._known, self._known, 1.0) + NUGGET * np.eye(len(factors))
        self._kriging = DualKriging(among, np.log(factors)[None])

    def __call__(self, positions: Floats, lasting: Columns) -> Floats:
        wanted, kriging = self._coordinates(positions, lasting), self._kriging
        runs = np.array_split(wanted, len(wanted) // RUN + 1)
        logs = np.concatenate([correlation(run, self._known, 1.0) @ kriging.weights[0] for run in runs])
        return np.exp(kriging.means + logs)

    def _coordinates(self, positions: Floats, lasting: Columns) -> Floats:
        return np.hstack([positions / self._km, self._scaler(lasting, (len(positions),)) / PREDICTOR_REACH])
