import numpy as np
import pytest
from scipy.spatial.distance import cdist

from rainshadow.analysis.models import residual_kriging
from rainshadow.analysis.models.residual_kriging import ResidualKriging
from rainshadow.data.places import Places


def scattered(count, seed):
    return Places(*np.random.default_rng(seed).uniform([76, 30, 0], [80, 33, 1], (count, 3)).T)


def waves(places):
    return np.array([np.sin(2 * places.lon + phase) * np.cos(2 * places.lat) for phase in range(3)])


def test_it_solves_the_textbook_system_at_the_gauges_that_read():
    gauges, places = scattered(20, 0), scattered(4, 1)
    values = waves(gauges)
    values[0, :6] = values[2] = np.nan
    fields = ResidualKriging(gauges, values)

    def variogram(a, b):
        distance = cdist(a.cartesian, b.cartesian)
        return (1 - (1 - fields.nugget) * np.exp(-distance / fields.range_km)) * (distance > 0)

    system = np.block([[variogram(gauges[6:], gauges[6:]), np.ones((14, 1))], [np.ones(14), 0]])
    weights = np.linalg.solve(system, np.vstack([variogram(gauges[6:], places), np.ones(4)]))[:-1]
    np.testing.assert_allclose(fields(places, np.array([0, 2])), [values[0, 6:] @ weights, np.zeros(4)])


def test_the_nugget_follows_the_noise():
    gauges = scattered(80, 0)
    assert ResidualKriging(gauges, waves(gauges)).nugget <= 0.1
    assert ResidualKriging(gauges, np.random.default_rng(0).normal(size=(12, 80))).nugget >= 0.6


def test_two_gauges_at_one_spot_give_their_mean():
    gauges = Places([77, 77], [31, 31], [0, 0])
    assert ResidualKriging(gauges, np.array([[2.0, 4.0]]))(gauges, np.array([0])) == pytest.approx(3)


def test_patches_agree_with_one_system_for_all(monkeypatch):
    gauges, places, steps = scattered(300, 0), scattered(200, 1), np.arange(3)
    whole = ResidualKriging(gauges, waves(gauges))(places, steps)
    monkeypatch.setattr(residual_kriging, "PATCH_GAUGES", 100)
    assert 0 < np.std(ResidualKriging(gauges, waves(gauges))(places, steps) - whole) < 0.05 * whole.std()
