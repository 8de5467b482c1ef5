import numpy as np
import pytest
from scipy import special, stats

from rainshadow.analysis.models.daily.network import Examples, Networks, Recipe, distribution, train
from rainshadow.analysis.progress import silent


def test_gradients_match_finite_differences_of_scipys_likelihood():
    rng = np.random.default_rng(0)
    layers = [(4, 5), (5, 6), (6, 3)]
    stack = Networks(
        [rng.normal(0, 0.3, (1, *layer)) for layer in layers],
        [rng.normal(0, 0.3, (1, 1, width)) for _, width in layers],
    )
    inputs, amounts = rng.normal(size=(1, 50, 4)), rng.gamma(1, 3, (1, 50)) * rng.integers(2, size=50)

    def loss():
        odds, mean, shape = np.exp(stack(inputs)).T
        density = stats.gamma.pdf(amounts[0], shape, scale=mean / shape)
        return -np.log(np.where(amounts[0] > 0, odds * density, 1) / (1 + odds)).mean()

    for values, gradient in zip(stack.parameters, stack.gradients(inputs, amounts), strict=True):
        direction, before = rng.normal(size=values.shape), loss()
        values += 1e-7 * direction
        assert (loss() - before) / 1e-7 == pytest.approx((gradient * direction).sum(), abs=1e-4)
        values -= 1e-7 * direction


def examples_from(inputs, outputs, rng):
    wet, mean, shape = special.expit(outputs[:, 0]), *np.exp(outputs[:, 1:]).T
    amounts = rng.gamma(shape, mean / shape) * (rng.random(len(wet)) < wet)
    return Examples(inputs, amounts, np.arange(len(wet)) % 20, np.zeros(inputs.shape[1], np.float32))


def test_a_linear_model_recovers_known_coefficients():
    rng = np.random.default_rng(0)
    inputs, weights = rng.standard_normal((30_000, 2), np.float32), np.array([[1, 0.5, 0], [-0.5, 0, 0.3]])
    stack, _ = train(Recipe((), 0.02), examples_from(inputs, inputs @ weights + [0, 1, -0.2], rng), silent)
    assert stack.weights[0][0] == pytest.approx(weights, abs=0.07)
    assert stack.biases[0].ravel() == pytest.approx([0, 1, -0.2], abs=0.07)


def test_validation_gauges_stop_a_large_network_from_learning_noise():
    rng = np.random.default_rng(0)
    inputs = rng.standard_normal((400, 20), np.float32)
    stack, held_out = train(Recipe((50, 50), 0.003), examples_from(inputs, np.zeros((400, 3)), rng), silent)
    assert distribution(stack(inputs)).wet.std() < 0.05
    assert np.isfinite(held_out).all()
