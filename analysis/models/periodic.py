"""The Gaussian process of Tazi et al. (2024), Eq. 9: Matérn(time) · periodic(time) + Matérn(place).

It is the sum of one series and one map, so the readings enter only through their counts and totals by month and
by gauge. The exact algebra is therefore of the size of months plus gauges, not of months times gauges.
"""

import gpytorch
import numpy as np
import pandas as pd
import torch
from gpytorch.kernels import RBFKernel

from rainshadow.analysis.gp.kernels import root
from rainshadow.analysis.gp.learning import LearnedMatern, around, constant, learn, log_scale, matern
from rainshadow.analysis.gp.sequential import correlate
from rainshadow.analysis.gp.structured import Sites
from rainshadow.analysis.progress import Progress
from rainshadow.data.errors import InputError
from rainshadow.data.places import Floats

MAX_GAUGES = 1500


class Season(gpytorch.Module):
    """The kernel in time: an annual cycle that slowly drifts."""

    def __init__(self, variance: float) -> None:
        super().__init__()
        self.drift = matern(1, variance)
        # On the circle of the year, a squared exponential is the periodic kernel of Eq. 10.
        self.cycle = RBFKernel(lengthscale_prior=around(1, 1), lengthscale_constraint=log_scale()).double()

    def forward(self, a: pd.DatetimeIndex, b: pd.DatetimeIndex) -> torch.Tensor:
        x, y = _time_inputs(a), _time_inputs(b)
        return self.drift.forward(x[:, :1], y[:, :1]) * self.cycle.forward(x[:, 1:], y[:, 1:])


class PeriodicGP:
    """The exact posterior for a target on (time, gauge) with gaps. Its nodes are the months, then the gauges."""

    def __init__(self, gauges: Sites, target: Floats, progress: Progress) -> None:
        if len(gauges) > MAX_GAUGES:
            raise InputError(
                f"the periodic kernel takes at most {MAX_GAUGES:,} gauges, and there are {len(gauges):,}",
                remedy="Use the structured kernel, or fewer gauges.",
            )
        self._gauges = gauges
        present, values = np.isfinite(target), np.nan_to_num(target)
        # With Z the matrix that gives each reading its month and its gauge, these are ZᵀZ and Zᵀy.
        counts = np.block([[np.diag(present.sum(1)), present], [present.T, np.diag(present.sum(0))]])
        meetings = torch.as_tensor(counts.astype(float))
        totals = torch.as_tensor(np.concatenate([values.sum(1), values.sum(0)]))
        readings, squares = int(present.sum()), float((values**2).sum())
        third = max(float(np.nanvar(target)), 1e-4) / 3
        self._season, place, noise = (
            Season(third),
            LearnedMatern(third, gauges.inputs.shape[1]),
            constant(third),
        )
        kernels = torch.nn.ModuleDict({"season": self._season, "place": place, "noise": noise})

        def system() -> tuple[torch.Tensor, torch.Tensor]:
            prior = torch.block_diag(self._season(gauges.times, gauges.times), place(gauges.inputs))
            return prior, meetings @ prior + torch.diag(noise.constant.expand(len(totals)))

        def loss() -> torch.Tensor:
            (prior, matrix), variance = system(), noise.constant.sum()
            misfit = (squares - totals @ prior @ torch.linalg.solve(matrix, totals)) / variance
            return (misfit + torch.linalg.slogdet(matrix)[1] + (readings - len(totals)) * variance.log()) / 2

        learn(kernels, loss, progress, lambda name: readings / 2 if "noise" in name else 1 + len(totals) / 40)
        with torch.no_grad():
            matrix = system()[1].numpy()
        self._weights = np.linalg.solve(matrix, totals.numpy())
        self._precision = np.linalg.solve(matrix, meetings.numpy())
        self.place, self.noise = place.frozen(), noise.constant.item()
        self.parameter_count = sum(parameter.numel() for parameter in kernels.parameters())

    @torch.no_grad()
    def in_time(self, a: pd.DatetimeIndex, b: pd.DatetimeIndex) -> Floats:
        """The prior covariance of the series."""
        return self._season(a, b).numpy() if len(a) else np.empty((0, len(b)))

    def marginals(self, sites: Sites) -> tuple[Floats, Floats]:
        mean, series, link, cross = self._posterior(sites)
        return mean, series.diagonal()[:, None] + 2 * link + self._map_variance(cross) + self.noise

    def draws(self, sites: Sites, count: int, seed: int, *, joint: bool = True) -> Floats:
        """On (draw, time, place). If not `joint`, all places use the same random numbers.

        Each place's own series is still drawn exactly, which is all that a map needs, and the map is smooth.
        """
        rng = np.random.default_rng(seed)
        mean, series, link, cross = self._posterior(sites)
        factor = root(series + 1e-8 * self.noise * np.eye(len(series)))
        loading, scores = np.linalg.solve(factor, link), rng.standard_normal((count, len(factor)))
        if joint:

            def left(rows: np.ndarray) -> Floats:
                explained = cross[rows] @ self._precision @ cross[rows].T + loading.T[rows] @ loading[:, rows]
                return self.place.among(sites.inputs[rows]) - explained

            own = correlate(rng.standard_normal((count, len(sites))), left, sites.inputs[:, :2])
        else:
            own = rng.standard_normal((count, 1)) * np.sqrt(
                self._map_variance(cross) - (loading**2).sum(axis=0)
            )
        noise = np.sqrt(self.noise) * rng.standard_normal((count, len(factor), len(sites) if joint else 1))
        return mean + ((scores @ factor.T)[..., None] + noise) + (scores @ loading + own)[:, None]

    def _posterior(self, sites: Sites) -> tuple[Floats, Floats, Floats, Floats]:
        """The posterior mean, and three covariances.

        They are the series' posterior covariance with itself and with the map, and the map's prior covariance
        with the nodes.
        """
        months, gauges = len(self._gauges.times), len(self._gauges)
        when = np.pad(self.in_time(sites.times, self._gauges.times), ((0, 0), (0, gauges)))
        where = np.pad(self.place.between(sites.inputs, self._gauges.inputs), ((0, 0), (months, 0)))
        explained = when @ self._precision
        series = self.in_time(sites.times, sites.times) - explained @ when.T
        return np.add.outer(when @ self._weights, where @ self._weights), series, -explained @ where.T, where

    def _map_variance(self, cross: Floats) -> Floats:
        return self.place.total - np.einsum("pn,pn->p", cross @ self._precision, cross)


def _time_inputs(times: pd.DatetimeIndex) -> torch.Tensor:
    """Decades, and the place on the circle of the year."""
    years = np.asarray(times.year - 2000 + (times.month - 1) / 12)
    return torch.as_tensor(
        np.column_stack([years / 10, np.cos(2 * np.pi * years), np.sin(2 * np.pi * years)])
    )
