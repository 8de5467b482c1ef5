"""Judging each gauge by what its neighbours predict for it, without refitting."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rainshadow.analysis.distributions.boxcox import BoxCox
from rainshadow.analysis.gp.experts import factorise
from rainshadow.analysis.gp.harmonics import Harmonics
from rainshadow.analysis.gp.kernels import GROUP_GAUGES, Kernel, invert, neighbourhoods
from rainshadow.analysis.gp.likelihood import LinearMean
from rainshadow.analysis.gp.structured import Sites
from rainshadow.analysis.progress import Progress
from rainshadow.data.places import Floats

# A gauge is faulty if its standardised errors are FAULTY_SCORE times the median gauge's, and its total is also out
# by FAULTY_FACTOR. A real summit or rain shadow can fail the first test and a desert the second; wrong units fail both.
FAULTY_SCORE, FAULTY_FACTOR = 3.0, 6.0
# At most one gauge in this many is set aside, so a smaller network keeps all of its gauges.
FAULTY_ONE_IN = 10


@dataclass(frozen=True, eq=False)
class Misses:
    """Each reading less its prediction from the other gauges, on (time, gauge); NaN in gaps."""

    error: Floats
    spread: Floats
    """The standard deviation of that prediction."""

    @property
    def scores(self) -> Floats:
        return self.error / self.spread


def leave_each_out(
    kernels: Sequence[Kernel], harmonics: Harmonics, gauges: Sites, target: Floats, prior_variance: Floats
) -> Misses:
    """Predict each gauge from the others, keeping the kernels and the mean. Arguments as `StructuredGP`.

    A gauge's block of the inverse covariance is the precision of its record given all the others
    (Rasmussen and Williams 2006, section 5.4.2).
    """
    factors = factorise(kernels, harmonics, gauges, target)
    weights = LinearMean.of(factors, target, gauges.design, prior_variance).weights
    error, spread = np.full((2, *target.shape), np.nan)
    for gauge, read in enumerate(np.isfinite(target).T):
        rows = factors.masked[factors.gaps.index[read], gauge]
        loading = (factors.basis[read, :, None] * rows[:, None]).reshape(len(rows), -1)
        covariance, _ = invert(np.diag(rows[:, gauge]) - loading @ factors.posterior @ loading.T)
        error[read, gauge], spread[read, gauge] = (
            covariance @ weights[read, gauge],
            covariance.diagonal() ** 0.5,
        )
    return Misses(error, spread)


def screen(
    kernels: Sequence[Kernel],
    harmonics: Harmonics,
    gauges: Sites,
    target: Floats,
    prior_variance: Floats,
    *,
    offset: Floats,
    transform: BoxCox,
    progress: Progress,
) -> Misses:
    """Misses within groups of neighbours. A faulty gauge's are all NaN, and it has no part in the others'.

    `offset` and `transform` turn the target back into amounts.
    """
    error, spread = np.full((2, *target.shape), np.nan)
    groups = neighbourhoods(gauges.inputs[:, :2], GROUP_GAUGES)
    for done, members in enumerate(groups):
        fewest = len(members) - len(members) // FAULTY_ONE_IN
        while True:
            progress(done / len(groups), "Checking each gauge against the others")
            misses = leave_each_out(kernels, harmonics, gauges[members], target[:, members], prior_variance)
            faults = _faults(misses, (offset + target)[:, members], transform)
            if len(members) == fewest or not faults.any():
                break
            # One at a time, as a faulty gauge makes its neighbours look faulty too.
            members = np.delete(members, faults.argmax())
        error[:, members], spread[:, members] = misses.error, misses.spread
    return Misses(error, spread)


def _faults(misses: Misses, latent: Floats, transform: BoxCox) -> Floats:
    """For each gauge that is faulty, the usual size of its scores; zero for the rest."""
    sizes = np.nanmedian(np.abs(misses.scores), axis=0)
    read, expected = (np.nansum(transform.inverse(x), axis=0) for x in (latent, latent - misses.error))
    absurd = np.maximum(read, expected) > FAULTY_FACTOR * np.minimum(read, expected)
    return sizes * (absurd & (sizes > FAULTY_SCORE * np.median(sizes)))
