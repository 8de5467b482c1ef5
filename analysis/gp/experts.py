"""The structured process for thousands of gauges: exact processes on neighbourhoods, blended without seams.

The exact posterior takes months × gauges² of memory. Here the gauges are split into compact groups, and each
group's expert sees its own gauges, those around them and a few far ones. All share the kernels and the mean.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from rainshadow.analysis.gp.harmonics import Harmonics
from rainshadow.analysis.gp.kernels import Kernel, neighbourhoods
from rainshadow.analysis.gp.likelihood import Factorisation, Gaps
from rainshadow.analysis.gp.structured import Sites, StructuredGP
from rainshadow.analysis.progress import Progress, silent
from rainshadow.data.memo import Memo
from rainshadow.data.places import Floats

# The exact posterior is used up to this many gauges, if its matrices hold no more than so many values.
EXACT_GAUGES, EXACT_VALUES = 500, 60_000_000
# An expert's own gauges, the nearest others, and some at ever greater distances, which carry the broad pattern.
OWN, NEAR, FAR = 40, 64, 16
# At a place, an expert's weight falls with how much farther its nearest own gauge is than the nearest of all gauges.
# It reaches zero at FADE_SPACINGS × its gauges' spacing + FADE_SHARE × the distance to the nearest of all,
# so blends are broad where gauges are few.
FADE_SPACINGS, FADE_SHARE = 1.0, 0.2
# Experts are made when needed, and kept up to this many values in all.
KEPT_VALUES = 50_000_000
SAMPLE_BLOCKS = 64


class LocalExperts:
    """Arguments and methods as `StructuredGP`."""

    def __init__(
        self,
        kernels: Sequence[Kernel],
        harmonics: Harmonics,
        gauges: Sites,
        target: Floats,
        prior_variance: Floats,
        progress: Progress = silent,
    ) -> None:
        self.kernels, self.harmonics = kernels, harmonics
        products = np.zeros((len(prior_variance) + 1,) * 2)
        blocks = _groups(gauges, 2 * OWN)
        for done, members in enumerate(blocks):
            progress(done / len(blocks), "Weighing the gauges, a neighbourhood at a time")
            columns = np.dstack([gauges.design[:, members], target[:, members]])
            columns[np.isnan(target[:, members])] = 0
            factors = factorise(kernels, harmonics, gauges[members], target[:, members])
            products += np.tensordot(columns, factors.solve(columns), ([0, 1], [0, 1]))
        self.coefficients = np.linalg.solve(
            products[:-1, :-1] + np.diag(1 / prior_variance), products[:-1, -1]
        )
        self._residual = target - self._trend(gauges)
        self._gauges = _without_mean(gauges)

        positions = gauges.inputs[:, :2]
        self._own = [positions[members] for members in _groups(gauges, OWN)]
        self._members = [_around(own, positions) for own in self._own]
        self._centres = np.array([own.mean(axis=0) for own in self._own])
        self._radii = np.array([np.linalg.norm(own - own.mean(axis=0), axis=1).max() for own in self._own])
        self._spacings = np.maximum(self._radii * np.sqrt(2 / OWN), 1e-9)
        self._tree = KDTree(positions)
        size = (len(target) + len(harmonics.parts) ** 2) * (OWN + NEAR + FAR) ** 2
        self._experts: Memo[StructuredGP] = Memo(max(KEPT_VALUES // size, 8))

    def marginals(self, sites: Sites) -> tuple[Floats, Floats]:
        mean = self._trend(sites)
        variance = np.zeros(mean.shape)
        for number, inside, share in self._shares(sites):
            centre, spread = self._expert(number).marginals(_without_mean(sites)[inside])
            mean[:, inside] += share * centre
            variance[:, inside] += share * spread
        return mean, variance

    def over_time(self, sites: Sites) -> tuple[Floats, Floats, Floats]:
        mean, terms = self._trend(sites), len(self.harmonics.parts)
        lasting, fresh = np.zeros((len(sites), terms, terms)), np.zeros(len(sites))
        for number, inside, share in self._shares(sites):
            parts = self._expert(number).over_time(_without_mean(sites)[inside])
            mean[:, inside] += share * parts[0]
            lasting[inside] += share[:, None, None] * parts[1]
            fresh[inside] += share * parts[2]
        return mean, lasting, fresh

    def draws(self, sites: Sites, count: int, seed: int) -> Floats:
        """Experts' departures are independent, and weighted by the roots of their shares.

        So each place has the variance of `marginals`, and two places are correlated as their common experts say.
        """
        draws = np.tile(self._trend(sites), (count, 1, 1))
        for number, inside, share in self._shares(sites):
            # Not a cached expert, which would keep its draws at the gauges in memory.
            expert, here = self._condition(number), _without_mean(sites)[inside]
            mean = expert.mean(here)
            departures = expert.draws(here, count, seed * len(self._own) + number) - mean
            draws[..., inside] += share * mean + np.sqrt(share) * departures
        return draws

    def order(self, sites: Sites) -> np.ndarray:
        """The places, so ordered that successive ones need the same few experts."""
        return np.argsort(KDTree(self._centres).query(sites.inputs[:, :2])[1], kind="stable")

    def _shares(self, sites: Sites) -> Iterator[tuple[int, np.ndarray, Floats]]:
        """For each expert with any weight: its number, its places, and its shares there, which vary smoothly."""
        positions = sites.inputs[:, :2]
        nearest = self._tree.query(positions)[0]
        fade = FADE_SPACINGS * self._spacings[:, None] + FADE_SHARE * nearest
        possible = cdist(self._centres, positions) - self._radii[:, None] < nearest + fade
        weights = np.zeros(possible.shape)
        for number in np.flatnonzero(possible.any(axis=1)):
            inside = possible[number]
            excess = cdist(positions[inside], self._own[number]).min(axis=1) - nearest[inside]
            weights[number, inside] = np.maximum(1 - excess / fade[number, inside], 0) ** 2
        weights /= weights.sum(axis=0)
        for number in np.flatnonzero(weights.any(axis=1)):
            inside = np.flatnonzero(weights[number])
            yield int(number), inside, weights[number, inside]

    def _expert(self, number: int) -> StructuredGP:
        return self._experts.get(number, lambda: self._condition(number))

    def _condition(self, number: int) -> StructuredGP:
        members = self._members[number]
        return StructuredGP(
            self.kernels, self.harmonics, self._gauges[members], self._residual[:, members], np.ones(0)
        )

    def _trend(self, sites: Sites) -> Floats:
        return np.einsum("tpc,c->tp", sites.design, self.coefficients)


def condition(
    kernels: Sequence[Kernel],
    harmonics: Harmonics,
    gauges: Sites,
    target: Floats,
    prior_variance: Floats,
    progress: Progress = silent,
) -> StructuredGP | LocalExperts:
    """The exact posterior where it is affordable, and else local experts."""
    if affordable(target):
        return StructuredGP(kernels, harmonics, gauges, target, prior_variance)
    return LocalExperts(kernels, harmonics, gauges, target, prior_variance, progress)


def affordable(target: Floats) -> bool:
    """Whether readings on (time, gauge) can all be factorised at once."""
    gauges = target.shape[1]
    if gauges <= OWN + NEAR + FAR:
        return True
    return gauges <= EXACT_GAUGES and len(Gaps.of(np.isfinite(target)).patterns) * gauges**2 <= EXACT_VALUES


def sample_blocks(gauges: Sites, target: Floats) -> list[np.ndarray]:
    """All the gauges as one block if that is affordable, and else neighbourhoods from all over the network."""
    if affordable(target):
        return [np.arange(len(gauges))]
    blocks = _groups(gauges, OWN)
    return blocks[:: int(np.ceil(len(blocks) / SAMPLE_BLOCKS))]


def factorise(
    kernels: Sequence[Kernel], harmonics: Harmonics, gauges: Sites, target: Floats
) -> Factorisation:
    covariances = [k.among(gauges.inputs, extra) for k, extra in zip(kernels, gauges.extra, strict=True)]
    lasting = [covariances[part] for part in harmonics.parts]
    return Factorisation(lasting, covariances[2], harmonics(gauges.times), Gaps.of(np.isfinite(target)))


def _groups(gauges: Sites, size: int) -> list[np.ndarray]:
    return neighbourhoods(gauges.inputs[:, :2], size)


def _around(own: Floats, positions: Floats) -> np.ndarray:
    """The gauges that an expert sees."""
    ranked = np.argsort(cdist(positions, own).min(axis=1), kind="stable")
    if len(ranked) <= OWN + NEAR + FAR:
        return ranked
    far = np.geomspace(OWN + NEAR, len(ranked), FAR, endpoint=False).astype(int)
    return ranked[np.union1d(np.arange(OWN + NEAR), far)]


def _without_mean(sites: Sites) -> Sites:
    return replace(sites, design=sites.design[..., :0])
