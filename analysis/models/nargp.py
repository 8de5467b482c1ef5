"""The non-linear autoregressive form (NARGP) of Perdikaris et al. (2017). Tazi et al. (2024), Eq. 11.

    gauge = g(place, background),  with the kernel  k(place) · k(background) + discrepancy

The product term lets the response to the background bend, and bend differently from place to place. It is held
on a few inducing points, which makes it a regression under the discrepancy's covariance, at any number of readings.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np

from rainshadow.analysis.gp.experts import factorise, sample_blocks
from rainshadow.analysis.gp.harmonics import Harmonics
from rainshadow.analysis.gp.kernels import Matern
from rainshadow.analysis.gp.structured import Sites
from rainshadow.analysis.gp.training import learn_kernels
from rainshadow.analysis.progress import Progress, stage
from rainshadow.data.places import Floats

# How many inducing points there are in space, and along the background's range.
ANCHORS, KNOTS = 8, 7
# The values tried for the greatest marginal likelihood. Length scales are in standard deviations of the gauges'
# positions and of the background; variances are shares of the target's variance.
PLACE_LENGTHS, BACKGROUND_LENGTHS = (1.5, 6.0), (1.0, 3.0)
VARIANCES = np.logspace(-4, 2, 13)


@dataclass(frozen=True, eq=False)
class _Basis:
    """Functions whose products sum to a Matérn kernel, exactly so at its inducing points (Nyström's method)."""

    points: Floats
    kernel: Matern
    whitening: Floats

    @classmethod
    def on(cls, points: Floats, length: float) -> Self:
        kernel = Matern(np.full(points.shape[1], length), variance=1.0, shared=0.0, nugget=1e-6)
        return cls(points, kernel, np.linalg.inv(np.linalg.cholesky(kernel.among(points))).T)

    def __call__(self, inputs: Floats) -> Floats:
        """From (..., dimension) to (..., function)."""
        cross = self.kernel.between(inputs.reshape(-1, inputs.shape[-1]), self.points)
        return (cross @ self.whitening).reshape(*inputs.shape[:-1], len(self.points))


@dataclass(frozen=True, eq=False)
class Response:
    """The posterior mean of the product term: what is added to the linear form."""

    place: _Basis
    background: _Basis
    weights: Floats
    """(place function, background function)"""

    def __call__(self, inputs: Floats, background: Floats) -> Floats:
        """On (time, place), as the background is."""
        return np.einsum(
            "tpb,pb->tp", self.background(background[..., None]), self.place(inputs) @ self.weights
        )

    def features(self, inputs: Floats, background: Floats) -> Floats:
        """The column that each weight multiplies, on (time, place, weight)."""
        pairs = self.place(inputs)[:, :, None] * self.background(background[..., None])[:, :, None]
        return pairs.reshape(*background.shape, -1)


def learn_response(
    harmonics: Harmonics,
    gauges: Sites,
    target: Floats,
    prior_variance: Floats,
    background: Floats,
    progress: Progress,
) -> Response:
    """Arguments as for `learn_kernels`, and the background in Box-Cox space on (time, gauge)."""
    kernels = learn_kernels(harmonics, gauges, target, prior_variance, stage(progress, 0, 0.7))
    present = np.isfinite(target)
    blocks = [
        (m, factorise(kernels, harmonics, gauges[m], target[:, m])) for m in sample_blocks(gauges, target)
    ]
    anchors, seen = _spread_out(gauges.inputs, ANCHORS), background[present]
    knots = np.linspace(np.quantile(seen, 0.005), np.quantile(seen, 0.995), KNOTS)[:, None]
    scale = max(float(np.var(target[present])), 1e-4)

    lengths = list(product(PLACE_LENGTHS, BACKGROUND_LENGTHS * np.maximum([seen.std()], 1e-3)))
    candidates = []
    for index, (place_length, background_length) in enumerate(lengths):
        progress(0.7 + 0.3 * index / len(lengths), "Learning the response to the background")
        response = Response(
            _Basis.on(anchors, place_length),
            _Basis.on(knots, background_length),
            np.zeros((len(anchors), KNOTS)),
        )
        products = np.zeros((len(prior_variance) + response.weights.size + 1,) * 2)
        for members, factors in blocks:
            features = response.features(gauges.inputs[members], background[:, members])
            columns = np.dstack([gauges.design[:, members], features, target[:, members]])
            columns[~present[:, members]] = 0
            products += np.tensordot(columns, factors.solve(columns), ([0, 1], [0, 1]))
        for variance in scale * VARIANCES:
            prior = np.concatenate([prior_variance, np.full(response.weights.size, variance)])
            precision = products[:-1, :-1] + np.diag(1 / prior)
            coefficients = np.linalg.solve(precision, products[:-1, -1])
            loss = np.linalg.slogdet(precision)[1] + np.log(prior).sum() - coefficients @ products[:-1, -1]
            weights = coefficients[len(prior_variance) :].reshape(response.weights.shape)
            candidates.append((loss, replace(response, weights=weights)))
    return min(candidates, key=lambda candidate: candidate[0])[1]


def _spread_out(points: Floats, count: int) -> Floats:
    """The most central point, then again and again the one farthest from those already taken."""
    taken = [np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()]
    while len(taken) < min(count, len(points)):
        taken.append(np.linalg.norm(points[:, None] - points[taken], axis=2).min(axis=1).argmax())
    return points[taken]
