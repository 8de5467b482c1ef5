"""Joint normal draws at more places than one covariance matrix can hold."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial import KDTree

from rainshadow.analysis.gp.kernels import neighbourhoods, root
from rainshadow.data.places import Floats

# Up to this many places are drawn at once, exactly.
EXACT = 2000
# Otherwise a few anchors are, and the rest follow a patch at a time, given the nearest anchors and other places.
ANCHORS, PATCH, NEAREST_ANCHORS, NEAREST_DRAWN = 500, 200, 150, 300


def correlate(scores: Floats, covariance: Callable[[np.ndarray], Floats], positions: Floats) -> Floats:
    """Turn independent standard normal scores on (draw, place) into draws with a covariance.

    `covariance` gives the matrix among the places with some indices. Beyond `EXACT` places this is sequential
    Gaussian simulation. Each round scatters at least three places for each of those already drawn, so every
    patch is tied to drawn places within it and on all its sides, and patches leave no seams.
    """
    count = len(positions)
    if count <= EXACT:
        return scores @ root(covariance(np.arange(count))).astype(scores.dtype).T
    order = np.random.default_rng(0).permutation(count)
    anchors, draws, drawn = order[:ANCHORS], np.empty_like(scores), np.zeros(count, bool)
    draws[:, anchors] = scores[:, anchors] @ root(covariance(anchors)).astype(scores.dtype).T
    drawn[anchors] = True
    rounds = int(np.log(count / ANCHORS) / np.log(4))
    for start, stop in pairwise(np.geomspace(ANCHORS, count, rounds + 1).round().astype(int)):
        scattered = order[start:stop]
        for members in neighbourhoods(positions[scattered], PATCH):
            patch = scattered[members]
            given = np.union1d(
                _nearest(positions, patch, anchors, NEAREST_ANCHORS),
                _nearest(positions, patch, np.flatnonzero(drawn), NEAREST_DRAWN),
            )
            # With the joint covariance's root [[A, 0], [B, C]], the patch is B A⁻¹ given + C scores.
            factor, known = root(covariance(np.concatenate([given, patch]))), len(given)
            weights = solve_triangular(factor[:known, :known].T, factor[known:, :known].T).astype(
                scores.dtype
            )
            own = factor[known:, known:].T.astype(scores.dtype)
            draws[:, patch], drawn[patch] = draws[:, given] @ weights + scores[:, patch] @ own, True
    return draws


def _nearest(positions: Floats, patch: np.ndarray, pool: np.ndarray, count: int) -> np.ndarray:
    """Those of the pool that lie nearest to any place of the patch. A rough cut by its centre saves time."""
    rough = ((positions[pool] - positions[patch].mean(axis=0)) ** 2).sum(axis=1)
    pool = pool[np.argpartition(rough, min(8 * count, len(pool) - 1))[: 8 * count]]
    return pool[np.argsort(KDTree(positions[patch]).query(positions[pool])[0], kind="stable")[:count]]
