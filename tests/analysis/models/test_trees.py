import numpy as np
import pytest

from rainshadow.analysis.models import trees
from rainshadow.analysis.models.trees import Forest, TrainingRows, shares


def sample_of(function, noise, gauges=150):
    rng = np.random.default_rng(0)
    inputs = rng.uniform(size=(gauges, 3)).astype(np.float32)
    return TrainingRows.of(inputs, function(inputs) + rng.normal(0, noise, gauges))


def test_a_tuned_forest_finds_a_step_and_the_column_that_holds_it():
    forest = Forest.tuned(sample_of(lambda x: 4.0 * (x[:, 1] > 0.5), noise=0.1), 30)
    found = forest.predict(np.array([[0.5, 0.2, 0.5], [0.5, 0.8, 0.5], [np.nan, 0.8, 0.5]]))
    np.testing.assert_allclose(found, [0, 4, np.nan], atol=0.2)
    assert forest.mtry == 3
    assert shares([forest.gains()], ["a", "b", "a"])["b"] > 0.98


def test_noise_is_met_with_large_nodes_and_detail_with_small_ones():
    assert Forest(sample_of(lambda x: 0.0, noise=1), 40, 3).node_size >= 20
    assert Forest(sample_of(lambda x: np.sin(9 * x[:, 0]), noise=0), 40, 3).node_size <= 5


def test_a_gauge_cannot_vouch_for_itself_out_of_bag():
    rng = np.random.default_rng(0)
    inputs, offsets = rng.uniform(size=(60, 2)).astype(np.float32), rng.normal(size=60)
    years = TrainingRows.of(np.tile(inputs, (10, 1, 1)), np.tile(offsets, (10, 1)))
    # Sampling readings, not gauges, would put this error near zero.
    assert Forest(years, 30, 2).error > 0.8 * offsets.var()


def test_pruning_gives_the_forest_that_would_have_been_grown(monkeypatch):
    full = sample_of(lambda x: 0.0, noise=1)
    sample = full._replace(inputs=full.inputs[:, :1].copy())
    monkeypatch.setattr(trees, "NODE_SIZES", (2, 40))
    pruned = Forest(sample, 1, 1)
    monkeypatch.setattr(trees, "NODE_SIZES", (40,))
    grown = Forest(sample, 1, 1)
    assert pruned.node_size == 40
    assert pruned.predict(sample.inputs) == pytest.approx(grown.predict(sample.inputs))
    assert pruned.gains() == pytest.approx(grown.gains())
