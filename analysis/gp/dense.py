"""An exact Gaussian process with any GPyTorch kernel. Its cost is cubic in readings, so it is for small studies."""

import gpytorch
import numpy as np
import torch

from rainshadow.analysis.gp.kernels import root
from rainshadow.analysis.gp.learning import constant, learn, with_gradients
from rainshadow.analysis.progress import Progress
from rainshadow.data.places import Floats

MAX_READINGS = 6000
# Kernels are learned from runs of this many consecutive readings, taken as independent of each other.
RUN = 1000
# Draws are exact up to this many points. With more, the rest are drawn one by one given those anchors.
ANCHORS = 1500
BATCH = 1000


class DenseGP(gpytorch.Module):
    """A linear mean, a kernel and noise, always solved by a float64 Cholesky factor.

    GPyTorch's own `ExactGP` turns to approximate solves above 800 points, under settings that are global
    to the process, so it is not safe in a server with several fits at once.
    """

    def __init__(self, kernel: gpytorch.kernels.Kernel, noise: float) -> None:
        super().__init__()
        self.kernel, self.noise = kernel.double(), constant(noise)

    def learn(self, inputs: Floats, design: Floats, target: Floats, progress: Progress) -> None:
        """Find the hyperparameters. Rows are readings, in order of time."""
        runs = np.array_split(np.arange(len(target)), int(np.ceil(len(target) / RUN)))

        def run_loss(rows: np.ndarray) -> torch.Tensor:
            covariance = self._covariance(inputs[rows])
            factor = torch.linalg.cholesky(covariance.detach())
            _, weights, misfit = _regress(factor, design[rows], target[rows])
            gradient = (torch.cholesky_inverse(factor).numpy() - np.outer(weights, weights)) / 2
            return with_gradients(misfit / 2 + factor.diagonal().log().sum().item(), [(covariance, gradient)])

        learn(
            self,
            lambda: torch.stack([run_loss(rows) for rows in runs]).sum(),
            progress,
            lambda _: len(target) / 20,
        )

    @torch.no_grad()
    def condition(self, inputs: Floats, design: Floats, target: Floats) -> None:
        self._inputs = inputs
        self._factor = torch.linalg.cholesky(self._covariance(inputs))
        self.coefficients, self._weights, _ = _regress(self._factor, design, target)

    @torch.no_grad()
    def marginals(self, inputs: Floats, design: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of a new reading at each row."""
        mean, variance = design @ self.coefficients, np.empty(len(inputs))
        for start in range(0, len(inputs), BATCH):
            rows = slice(start, start + BATCH)
            shift, _, variance[rows] = self._update(inputs[rows])
            mean[rows] += shift
        return mean, variance

    @torch.no_grad()
    def draws(self, inputs: Floats, design: Floats, count: int, seed: int) -> Floats:
        """Joint draws of new readings, on (draw, row)."""
        rng = np.random.default_rng(seed)
        order = rng.permutation(len(inputs))
        anchors, others = order[:ANCHORS], order[ANCHORS:]
        shift, anchored, _ = self._update(inputs[anchors])
        factor = torch.as_tensor(root((self._covariance(inputs[anchors]) - anchored.T @ anchored).numpy()))
        scores = rng.standard_normal((count, len(anchors)))
        draws = np.tile(design @ self.coefficients, (count, 1))
        draws[:, anchors] += shift + scores @ factor.numpy().T
        for start in range(0, len(others), BATCH):
            rows = others[start : start + BATCH]
            shift, whitened, variance = self._update(inputs[rows])
            link = self._between(inputs[anchors], inputs[rows]) - anchored.T @ whitened
            loading = torch.linalg.solve_triangular(factor, link, upper=False).numpy()
            own = np.sqrt(np.maximum(variance - (loading**2).sum(axis=0), 0))
            draws[:, rows] += shift + scores @ loading + own * rng.standard_normal((count, len(rows)))
        return draws

    def _update(self, inputs: Floats) -> tuple[Floats, torch.Tensor, Floats]:
        """What the readings add to the mean, the whitened cross-covariance, and the variance left."""
        cross = self._between(self._inputs, inputs)
        whitened = torch.linalg.solve_triangular(self._factor, cross, upper=False)
        prior = self.kernel(torch.as_tensor(inputs), diag=True) + self.noise.constant
        return self._weights @ cross.numpy(), whitened, (prior - (whitened**2).sum(0)).numpy()

    def _between(self, a: Floats, b: Floats) -> torch.Tensor:
        return self.kernel(torch.as_tensor(a), torch.as_tensor(b)).to_dense()

    def _covariance(self, inputs: Floats) -> torch.Tensor:
        return self._between(inputs, inputs) + torch.diag(self.noise.constant.expand(len(inputs)))


def _regress(factor: torch.Tensor, design: Floats, target: Floats) -> tuple[Floats, Floats, float]:
    """Generalised least squares: the coefficients, the inverse covariance times the residual, and the misfit."""
    solved = torch.cholesky_solve(torch.as_tensor(np.column_stack([design, target])), factor).numpy()
    coefficients = np.linalg.lstsq(design.T @ solved[:, :-1], design.T @ solved[:, -1])[0]
    weights = solved[:, -1] - solved[:, :-1] @ coefficients
    return coefficients, weights, float(weights @ (target - design @ coefficients))
