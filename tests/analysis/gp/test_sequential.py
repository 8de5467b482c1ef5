import numpy as np

from rainshadow.analysis.gp import sequential
from rainshadow.analysis.gp.kernels import Matern


def test_patches_keep_the_covariance_of_every_pair_so_leave_no_seams(monkeypatch):
    """Scores that are the identity matrix give the draws' covariance exactly."""
    sizes = {"EXACT": 100, "ANCHORS": 200, "PATCH": 100, "NEAREST_ANCHORS": 75, "NEAREST_DRAWN": 150}
    for name, size in sizes.items():
        monkeypatch.setattr(sequential, name, size)
    positions = np.mgrid[:30, :30].reshape(2, -1).T.astype(float)
    kernel = Matern(np.array([4.0, 4.0]), variance=0.7, shared=0.2, nugget=0.1)
    draws = sequential.correlate(np.eye(900), lambda rows: kernel.among(positions[rows]), positions)
    covariance, exact = draws.T @ draws, kernel.among(positions)
    assert np.abs(covariance - exact).max() < 0.06
    assert abs(covariance.mean() / exact.mean() - 1) < 0.02  # the variance of the area's mean
