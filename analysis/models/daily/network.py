"""Small networks from predictors to a Bernoulli-gamma distribution, and their training.

They are plain arrays. At this size NumPy trains them faster than torch takes to load, and shares no state
between threads. A stack holds several networks of one shape along a first axis, so that they train in step.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from rainshadow.analysis.distributions.bernoulli_gamma import BernoulliGamma
from rainshadow.analysis.progress import Progress

# The three outputs are the log odds of a wet day, the log of its mean amount and the log of the gamma's shape.
LOWEST = np.array([-12, -4, -2.5], np.float32)
HIGHEST = np.array([12, 6.5, 4.5], np.float32)

SPLITS = 5
ENOUGH_VALIDATION_GAUGES = 40
VALIDATION_ROWS = 20_000
STEPS_PER_ROUND = 40
MAX_ROUNDS = 150
PATIENCE = 6
TOLERANCE = 2e-4
"""A smaller fall in the mean negative log-likelihood does not count as progress."""
BATCH = 256
SMOOTHING = 0.03
"""The newest weights' share in the running mean that is validated and kept."""


class Recipe(NamedTuple):
    hidden: tuple[int, ...]
    learning_rate: float
    members: int = 1
    """How many networks, from different random starts, have their outputs averaged."""


class Examples(NamedTuple):
    """A row for each gauge and day with a reading."""

    inputs: np.ndarray
    amounts: np.ndarray
    gauges: np.ndarray
    blur: np.ndarray
    """For each input, the spread of the noise added to it in training."""


@dataclass(frozen=True, eq=False)
class Networks:
    """Networks with rectified hidden layers. Weights are on `(network, from, to)`."""

    weights: list[np.ndarray]
    biases: list[np.ndarray]

    @classmethod
    def untrained(
        cls, count: int, sizes: tuple[int, ...], amounts: np.ndarray, rng: np.random.Generator
    ) -> Self:
        """Networks with random hidden layers, which all predict the amounts' overall wet-day share and mean."""
        weights = [rng.normal(0, 1, (count, a, b)) / np.sqrt(max(a, 1)) for a, b in pairwise(sizes)]
        biases = [np.zeros((count, 1, size)) for size in sizes[1:]]
        wet = amounts[amounts > 0]
        weights[-1][:] = 0
        biases[-1][:] = special.logit((len(wet) + 0.5) / (len(amounts) + 1)), np.log(wet.mean()), 0
        return cls(*([part.astype(np.float32) for part in parts] for parts in (weights, biases)))

    @property
    def parameters(self) -> list[np.ndarray]:
        return self.weights + self.biases

    def __getitem__(self, networks: slice) -> "Networks":
        return Networks(*([part[networks].copy() for part in parts] for parts in (self.weights, self.biases)))

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        """The networks' mean outputs on `(row, 3)`."""
        return self._layers(inputs)[-1].mean(axis=0).T

    def _layers(self, inputs: np.ndarray) -> list[np.ndarray]:
        """Each on `(network, unit, row)`: NumPy is quickest with the long axis last."""
        values = [inputs.mT]
        for depth, (weights, biases) in enumerate(zip(self.weights, self.biases, strict=True), start=1):
            layer = weights.mT @ values[-1]
            layer += biases.mT
            values.append(layer if depth == len(self.weights) else layer.clip(0, np.inf, out=layer))
        return values

    def gradients(self, inputs: np.ndarray, amounts: np.ndarray) -> list[np.ndarray]:
        """Gradients of each network's mean negative log-likelihood on its own batch, in the order of `parameters`."""
        *layers, outputs = self._layers(inputs)
        slope = _loss_slope(outputs.mT, amounts).mT / amounts.shape[-1]
        by_weights, by_biases = [], []
        for depth in reversed(range(len(layers))):
            by_weights.append(layers[depth] @ slope.mT)
            by_biases.append(slope.sum(axis=2)[:, None])
            if depth:
                slope = (self.weights[depth] @ slope) * (layers[depth] > 0)
        return by_weights[::-1] + by_biases[::-1]


def distribution(outputs: np.ndarray) -> BernoulliGamma:
    """The link functions, for outputs along the last axis."""
    odds, amount, shape = (
        np.exp(outputs[..., index].clip(LOWEST[index], HIGHEST[index]), dtype=float) for index in range(3)
    )
    return BernoulliGamma(odds / (1 + odds), shape, amount / shape)


def _loss_slope(outputs: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    outputs, wet = outputs.clip(LOWEST, HIGHEST), amounts > 0
    slope = np.zeros_like(outputs)
    slope[..., 0] = special.expit(outputs[..., 0]) - wet
    mean, shape = np.exp(outputs[wet][:, 1:]).T
    ratio = amounts[wet] / mean
    slope[..., 1][wet] = shape * (1 - ratio)
    slope[..., 2][wet] = shape * (special.digamma(shape) - np.log(shape * ratio) + ratio - 1)
    return slope


def train(recipe: Recipe, examples: Examples, progress: Progress) -> tuple[Networks, np.ndarray]:
    """Networks fitted to every gauge, and held-out outputs for the rows of the validation gauges (else NaN).

    "Scout" networks train alongside them, each without a fifth of the gauges. All stop at the round where the
    scouts do best at the gauges that they lack. So early stopping uses unseen gauges, yet no gauge is wasted.
    """
    rng = np.random.default_rng(0)
    inputs, amounts = examples.inputs, examples.amounts.astype(np.float32)
    held = _validation_rows(examples.gauges, rng)
    samples = [rng.permutation(np.flatnonzero(rows))[: VALIDATION_ROWS // len(held)] for rows in held]
    checks = [(inputs[rows], amounts[rows]) for rows in samples]
    pools = [np.flatnonzero(~rows) for rows in held] + [np.arange(len(amounts))] * recipe.members
    stack = Networks.untrained(len(pools), (inputs.shape[1], *recipe.hidden, 3), amounts, rng)
    optimiser, blurred = _Adam(stack, recipe.learning_rate), np.flatnonzero(examples.blur)

    best, lowest, waited = stack[:], np.inf, 0
    for done in range(MAX_ROUNDS):
        progress(1 - np.exp(-done / 25), "Training")
        losses = [
            -distribution(optimiser.smoothed[scout : scout + 1](rows)).log_density(read)
            for scout, (rows, read) in enumerate(checks)
        ]
        loss = np.concatenate(losses).mean()
        waited = 0 if loss < lowest - TOLERANCE else waited + 1
        if loss < lowest:
            best, lowest = optimiser.smoothed[:], loss
        if waited >= PATIENCE:
            break
        noise = (
            rng.standard_normal((STEPS_PER_ROUND, BATCH, len(blurred)), np.float32) * examples.blur[blurred]
        )
        batches = np.stack([rng.choice(pool, (STEPS_PER_ROUND, BATCH)) for pool in pools], axis=1)
        for rows, shake in zip(batches, noise, strict=True):
            batch = inputs.take(rows, axis=0)
            batch[..., blurred] += shake
            optimiser.step(stack.gradients(batch, amounts[rows]))

    held_out = np.full((len(amounts), 3), np.nan, np.float32)
    for scout, rows in enumerate(held):
        held_out[rows] = best[scout : scout + 1](inputs[rows])
    return best[len(held) :], held_out


def _validation_rows(gauges: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    """A mask for each scout. A large network needs one scout; in a small one every gauge takes a turn."""
    order = rng.permutation(np.unique(gauges))
    groups = np.array_split(order, min(SPLITS, len(order)))
    needed = int(np.ceil(ENOUGH_VALIDATION_GAUGES / len(groups[0])))
    return [np.isin(gauges, group) for group in groups[:needed]]


class _Adam:
    """Kingma and Ba (2015), with a running mean of the weights that evens out the noise of the batches."""

    def __init__(self, stack: Networks, rate: float) -> None:
        self.smoothed = stack[:]
        self._stack, self._rate, self._steps = stack, rate, 0
        self._moments = [np.zeros((2, *part.shape), np.float32) for part in stack.parameters]

    def step(self, gradients: list[np.ndarray]) -> None:
        self._steps += 1
        rate = self._rate * (1 - 0.999**self._steps) ** 0.5 / (1 - 0.9**self._steps)
        parts = zip(self._stack.parameters, self.smoothed.parameters, gradients, self._moments, strict=True)
        for values, smoothed, gradient, (first, second) in parts:
            first += 0.1 * (gradient - first)
            second += 0.001 * (gradient * gradient - second)
            values -= rate * first / (np.sqrt(second) + 1e-8)
            smoothed += SMOOTHING * (values - smoothed)
