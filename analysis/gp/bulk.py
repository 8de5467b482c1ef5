"""A faster path to the structured process's mean and variance, for exports with very many places.

Matrix inverses, and differences that would lose digits, stay in double precision. The work for each place is done
in single precision, as grids are stored, and in runs of places short enough to stay in the processor's cache.
"""

from collections.abc import Callable
from math import log, log2

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from rainshadow.analysis.gp.kernels import Kernel, Matern
from rainshadow.analysis.gp.structured import Sites, StructuredGP
from rainshadow.data.places import Floats

# From this many places on, this path saves more time than it takes to set up.
MANY = 8192
# How many covariances, of places with gauges or cells, are computed in one run.
RUN_VALUES = 130_000
# For `_LowRankNorm`: how many places it samples, how many random probes it uses, and
# the share of the prior variance that it may miss.
SAMPLE, PROBES, TOLERANCE = 512, 8, 2e-6
# The squared distance from the origin, in length scales, up to which single precision serves for distances.
COMPACT = 200.0
LN2 = log(2)


def marginals(process: StructuredGP, sites: Sites) -> tuple[Floats, Floats]:
    """As `process.marginals`. With k a place's three covariances with the gauges, stacked in one column:

    mean[t] = linear mean + weights[t] · k
    variance[t] = prior variance - |R[t] k|²
    """
    basis = process.harmonics(sites.times)
    mean = np.einsum("tpc,c->tp", sites.design, process.coefficients)
    priors = np.array([process.prior(part, sites) for part in range(3)])
    variance = (basis**2 @ process.harmonics.membership) @ priors[:2] + priors[2]
    weights = _mean_weights(process, sites.times)
    norms = _explained_norms(process, sites, TOLERANCE * variance.min())

    writers = [covariance_writer(kernel, process.gauges.inputs, sites.inputs) for kernel in process.kernels]
    for run in cache_sized_runs(len(sites), len(process.gauges)):
        stacked = np.empty((weights.shape[1], run.stop - run.start), np.float32)
        for write, block in zip(writers, stacked.reshape(3, len(process.gauges), -1), strict=True):
            write(run, block)
        mean[:, run] += weights @ stacked
        for months, norm in norms:
            variance[months, run] -= norm(stacked)
    return mean, variance


def _mean_weights(process: StructuredGP, times: pd.DatetimeIndex) -> np.ndarray:
    """What multiplies a place's stacked covariances in each month's mean, on (time, 3 × gauge)."""
    basis, steps = process.harmonics(times), process.gauges.times.get_indexer(times)
    constant = basis[:, :1] @ process.lasting_weights[:1]
    seasonal = basis[:, 1:] @ process.lasting_weights[1:]
    monthly = process.weights[steps] * (steps >= 0)[:, None]
    return np.hstack([constant, seasonal, monthly]).astype(np.float32)


def _explained_norms(
    process: StructuredGP, sites: Sites, tolerance: float
) -> list[tuple[np.ndarray, "_LowRankNorm"]]:
    """Groups of months, each with its |R k|². Months share R if their calendar month and their gaps agree."""
    basis, patterns = process.harmonics(sites.times), process.patterns(sites.times)
    kinds = np.column_stack([sites.times.month, patterns])
    _, firsts, group = np.unique(kinds, axis=0, return_index=True, return_inverse=True)
    sample = sites.inputs[np.random.default_rng(0).integers(len(sites), size=SAMPLE)]
    typical = np.vstack([kernel.between(process.gauges.inputs, sample) for kernel in process.kernels])
    roots = (_explained_root(process, basis[step], patterns[step]) for step in firsts)
    return [
        (np.flatnonzero(group.ravel() == number), _LowRankNorm(root, typical, tolerance))
        for number, root in enumerate(roots)
    ]


class _LowRankNorm:
    """|R k|² for each column k, using only the few directions in which R k varies over one tile's places.

    Those directions are found from a sample of places. Random probes of the remaining directions find any place
    where they matter (Halko, Martinsson and Tropp 2011, section 4.3), and there the whole of R is used.
    """

    def __init__(self, root: np.ndarray, sample: Floats, tolerance: float) -> None:
        whitened = root @ sample
        values, vectors = np.linalg.eigh(whitened @ whitened.T / sample.shape[1])
        others, main = np.split(vectors.T, [np.searchsorted(values.cumsum(), tolerance / 100)])
        probes = np.random.default_rng(0).standard_normal((PROBES, len(others))) @ others / np.sqrt(PROBES)
        self._root, self._tolerance = root, tolerance
        self._rows = (np.vstack([probes, main]) @ root).astype(np.float32)

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        projected = self._rows @ columns
        norms, missed = squared_norms(projected[PROBES:]), squared_norms(projected[:PROBES])
        if (odd := missed > self._tolerance).any():
            norms[odd] = squared_norms(self._root @ columns[:, odd])
        return norms


def squared_norms(columns: np.ndarray) -> np.ndarray:
    """The sum of squares down each column."""
    return np.einsum("sp,sp->p", columns, columns)


def _explained_root(process: StructuredGP, terms: Floats, pattern: int) -> np.ndarray:
    """An upper triangle R such that the readings explain |R k|² of a place's variance in one month.

    `terms` is the month's row of the harmonic basis, and `pattern` its pattern of gaps. RᵀR is what kriging would
    explain if the lasting fields were known at the gauges, less the effect of their uncertainty there.
    """
    size, inverses = len(process.gauges), process.part_inverses
    monthly = process.factors.masked[pattern] if pattern >= 0 else np.zeros((size, size))
    part_weights = terms**2 @ process.harmonics.membership
    form = block_diag(*(weight * each for weight, each in zip(part_weights, inverses, strict=True)), monthly)
    sensitivity = np.hstack([block_diag(*inverses), -np.vstack([monthly, monthly])])
    form -= sensitivity.T @ process.lasting_covariance(terms) @ sensitivity
    try:
        return np.linalg.cholesky(form + 1e-10 * np.eye(len(form))).T.astype(np.float32, order="C")
    except np.linalg.LinAlgError:  # rounding has left it a little short of positive
        values, vectors = np.linalg.eigh(form)
        return np.linalg.qr((vectors * np.sqrt(values.clip(min=0))).T).R.astype(np.float32)


def covariance_writer(kernel: Kernel, a: Floats, b: Floats) -> Callable[[slice, np.ndarray], np.ndarray]:
    """A function of (run, out) that writes `kernel.between(a, b[run])` into `out`, in the precision of `out`."""

    def plainly(run: slice, out: np.ndarray) -> np.ndarray:
        out[:] = kernel.between(a, b[run])
        return out

    if not isinstance(kernel, Matern):
        return plainly
    # With t = d / ln 2, the kernel's (1 + d + d²/3) exp(-d) is ((t + shift)² + shift²/3) 2^(height - t).
    unit, shift = np.sqrt(5) / kernel.lengthscales / LN2, 1.5 / LN2
    height, shared = log2(kernel.variance * LN2**2 / 3), float(kernel.shared)
    # |a - b|² = -2 a·b + |a|² + |b|² is the one matrix product `left @ right`. It loses digits far from the
    # origin, so the origin is put among the places, and single precision is used only if all are near it.
    origin = b[len(b) // 2]
    a = (a - origin) * unit
    left = np.column_stack([-2 * a, (a**2).sum(axis=1), np.ones(len(a))])
    right = np.ones((left.shape[1], len(b)))
    np.subtract(b.T, origin[:, None], out=right[:-2])
    right[:-2] *= unit[:, None]
    right[-1] = squared_norms(right[:-2])
    if right[-1].max() < COMPACT:
        left, right = left.astype(np.float32), right.astype(np.float32)

    def quickly(run: slice, out: np.ndarray) -> np.ndarray:
        np.matmul(left, right[:, run], out=out, casting="same_kind")
        np.sqrt(np.abs(out, out=out), out=out)
        decay = height - out
        out += shift
        np.square(out, out=out)
        out += shift**2 / 3
        out *= np.exp2(decay, out=decay)
        return np.add(out, shared, out=out) if shared else out

    return quickly


def cache_sized_runs(count: int, width: int) -> list[slice]:
    """Slices that cover `count` places, each of which has `width` covariances."""
    size = max(RUN_VALUES // width, 256)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
