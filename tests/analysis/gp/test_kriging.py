import numpy as np
import pytest

from rainshadow.analysis.gp import kriging
from rainshadow.analysis.gp.kernels import Matern
from rainshadow.analysis.gp.kriging import DualKriging, Patch, local_weights

KERNEL = Matern(np.array([1.0, 0.5, 2.0]), 0.7, 0.1, 0.02)
CELLS, FIELDS, PLACES = map(np.random.default_rng(0).standard_normal, [(9, 3), (9, 2), (5, 3)])


def textbook(cells, places):
    """The weights on (place, cell) and the variance, from the system with a Lagrange multiplier."""
    system = np.pad(KERNEL.among(cells), (0, 1), constant_values=1.0)
    system[-1, -1] = 0
    wanted = np.vstack([KERNEL.between(cells, places), np.ones(len(places))])
    solved = np.linalg.solve(system, wanted)
    return solved[:-1].T, KERNEL.total - (solved * wanted).sum(axis=0)


@pytest.mark.parametrize(("many", "tolerance"), [(1000, 1e-10), (1, 1e-5)])
def test_a_patch_solves_the_textbook_system_in_either_precision(monkeypatch, many, tolerance):
    monkeypatch.setattr(kriging, "MANY", many)
    weights, expected = textbook(CELLS, PLACES)
    values, variance = Patch(KERNEL, CELLS).krige(FIELDS, PLACES)
    np.testing.assert_allclose(values, weights @ FIELDS, atol=tolerance)
    np.testing.assert_allclose(variance, expected, atol=tolerance)


def test_places_with_systems_of_their_own_get_the_same_weights():
    covariances = np.tile(KERNEL.among(CELLS), (len(PLACES), 1, 1))
    found = local_weights(covariances, KERNEL.between(PLACES, CELLS), KERNEL.total)
    for part, expected in zip(found, textbook(CELLS, PLACES), strict=True):
        np.testing.assert_allclose(part, expected)


def test_leave_one_out_errors_are_those_of_kriging_without_the_point():
    errors = DualKriging(KERNEL.among(CELLS), FIELDS.T).leave_one_out_errors()
    weights, _ = textbook(CELLS[1:], CELLS[:1])
    np.testing.assert_allclose(errors[:, 0], FIELDS[0] - weights[0] @ FIELDS[1:])
