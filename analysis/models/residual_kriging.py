"""Kriging a forest's residuals: many steps at once, from gauges with gaps, under one exponential variogram."""

from itertools import product

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

from rainshadow.analysis.gp.kriging import DualKriging
from rainshadow.analysis.gp.likelihood import Gaps
from rainshadow.analysis.progress import Progress, silent
from rainshadow.data.places import Floats, Places

# The variograms tried: ranges as multiples of the usual distance between neighbours, and nuggets as shares.
RANGES = (1, 3, 9, 27)
NUGGETS = (0.02, 0.1, 0.3, 0.6, 0.95)
TRIAL_STEPS = 12
# A larger network is kriged in overlapping patches of this many gauges, and each place blends a few of them.
PATCH_GAUGES = 400
BLENDED = 3


class ResidualKriging:
    """A field for each row of `values`, which are on (step, gauge). A step with no value at all gives zero."""

    def __init__(self, gauges: Places, values: Floats, progress: Progress = silent) -> None:
        self._positions = gauges.cartesian
        self._centres, self._patches = _patches(self._positions)
        trial = self._patches[0]
        self.range_km, self.nugget = _variogram(self._positions[trial], values[:, trial], progress)
        self._solutions = []
        for index, members in enumerate(self._patches):
            covariance = _among(self._positions[members], self.range_km, self.nugget)
            gaps = Gaps.of(np.isfinite(values[:, members]))
            weights, means = np.zeros((len(values), len(members))), np.zeros(len(values))
            for pattern, present in enumerate(gaps.patterns):
                progress((index + pattern / len(gaps.patterns)) / len(self._patches), "Kriging the residuals")
                if present.any():
                    steps = np.flatnonzero(gaps.index == pattern)
                    known = values[np.ix_(steps, members[present])]
                    kriging = DualKriging(covariance[np.ix_(present, present)], known)
                    weights[np.ix_(steps, present)], means[steps] = kriging.weights, kriging.means
            self._solutions.append((weights, means))

    def __call__(self, places: Places, steps: np.ndarray) -> Floats:
        """The fields of the numbered steps, on (step, place)."""
        positions, result = places.cartesian, np.zeros((len(steps), len(places)))
        nearest, shares = self._blend(positions)
        for patch in np.unique(nearest):
            inside, rank = np.nonzero(nearest == patch)
            weights, means = self._solutions[patch]
            distances = cdist(self._positions[self._patches[patch]], positions[inside])
            cross = (1 - self.nugget) * np.exp(-distances / self.range_km)
            result[:, inside] += shares[inside, rank] * (weights[steps] @ cross + means[steps, None])
        return result

    def _blend(self, positions: Floats) -> tuple[np.ndarray, Floats]:
        """Each place's patches and their shares, which fade to nothing before a patch is dropped."""
        if len(self._patches) == 1:
            return np.zeros((len(positions), 1), int), np.ones((len(positions), 1))
        distances, nearest = KDTree(self._centres).query(positions, k=BLENDED + 1)
        closeness = 1 / (distances + 1e-6)
        shares = (closeness[:, :-1] - closeness[:, -1:]) ** 2 + 1e-30
        return nearest[:, :-1], shares / shares.sum(axis=1, keepdims=True)


def _patches(positions: Floats) -> tuple[Floats, list[np.ndarray]]:
    if len(positions) <= PATCH_GAUGES:
        return positions[:1], [np.arange(len(positions))]
    count = max(BLENDED + 1, 3 * len(positions) // PATCH_GAUGES)
    centres = KMeans(count, n_init=1, random_state=0).fit(positions).cluster_centers_
    return centres, list(KDTree(positions).query(centres, k=PATCH_GAUGES)[1])


def _variogram(positions: Floats, values: Floats, progress: Progress) -> tuple[float, float]:
    """The range and nugget that best predict each gauge from the others, over a sample of the steps."""
    spacing = max(float(np.median(KDTree(positions).query(positions, k=[min(2, len(positions))])[0])), 1.0)
    # A step is sampled in proportion to its sum of squares, which passes over dry days: they tell nothing.
    weight = np.cumsum(np.nansum(values**2, axis=1) * (np.isfinite(values).sum(axis=1) >= 3))
    if weight[-1] == 0:
        return spacing, NUGGETS[-1]
    sample = values[
        np.unique(np.searchsorted(weight, (np.arange(TRIAL_STEPS) + 0.5) / TRIAL_STEPS * weight[-1]))
    ]

    def error(candidate: tuple[float, float]) -> float:
        progress(0.0, "Choosing a variogram")
        covariance, total = _among(positions, *candidate), 0.0
        for field in sample:
            present = np.isfinite(field)
            kriging = DualKriging(covariance[np.ix_(present, present)], field[None, present])
            total += np.sum(kriging.leave_one_out_errors() ** 2) / np.sum(field[present] ** 2)
        return total

    return min(product(spacing * np.array(RANGES), NUGGETS), key=error)


def _among(positions: Floats, range_km: float, nugget: float) -> Floats:
    return (1 - nugget) * np.exp(-cdist(positions, positions) / range_km) + nugget * np.eye(len(positions))
