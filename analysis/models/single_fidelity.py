"""The Gaussian processes that see only the gauges, or only the background. Tazi et al. (2024), section 4.1.4."""

from typing import Literal

import numpy as np
import pandas as pd

from rainshadow.analysis.distributions.boxcox import BoxCox
from rainshadow.analysis.distributions.families import Distribution, Gamma
from rainshadow.analysis.gp.experts import condition
from rainshadow.analysis.gp.harmonics import Harmonics
from rainshadow.analysis.gp.kernels import Frame, Matern
from rainshadow.analysis.gp.low_fidelity import low_fidelity
from rainshadow.analysis.gp.space_time import SpaceTimeGP, paper_kernel
from rainshadow.analysis.gp.structured import Sites, StructuredGP
from rainshadow.analysis.gp.training import learn_kernels
from rainshadow.analysis.models.contract import AVERAGE_DRAWS, Model
from rainshadow.analysis.models.latent import LatentModel
from rainshadow.analysis.models.periodic import PeriodicGP
from rainshadow.analysis.progress import Progress, stage
from rainshadow.data.places import Floats, Places
from rainshadow.data.studies.study import Study

INTERCEPT_VARIANCE = np.array([4.0])
# How many drawn values are held at once.
DRAWN = 2_000_000


class GaugeGP(LatentModel):
    """Interpolates the gauges; it needs no product."""

    class Options(Model.Options):
        kernel: Literal["structured", "periodic", "paper"] = "structured"
        """Matérn kernels as in mfgp; Tazi et al.'s periodic one (Eq. 9); or one dense Matérn for small studies."""

    needs_background = False
    min_gauges = 4

    def _fit(self, study: Study, progress: Progress) -> None:
        progress(0.0, "Reading the gauges")
        readings = study.require_gauges().values.values
        self.transform = BoxCox.fitted_to(readings)
        self._mean = float(np.nanmean(self.transform.forward(readings)))
        self._frame = Frame.around(study.require_gauges().places)
        gauges, target = self.training_data()
        learning = stage(progress, 0.05, 0.95)
        if self.options.kernel == "periodic":
            self.process = periodic = PeriodicGP(gauges, target, learning)
            self.parameter_count, self.map_budget = 1 + periodic.parameter_count, 60_000
        elif self.options.kernel == "paper":
            self.process = dense = SpaceTimeGP(paper_kernel, gauges, target, learning)
            self.parameter_count, self.map_budget = dense.parameter_count, dense.map_budget
        else:
            harmonics = Harmonics.for_record(gauges.times)
            kernels = learn_kernels(harmonics, gauges, target, INTERCEPT_VARIANCE, learning)
            last = stage(progress, 0.95, 1)
            self.process = condition(kernels, harmonics, gauges, target, INTERCEPT_VARIANCE, last)
            self.parameter_count = 1 + _parameters(kernels)

    def sites(self, places: Places, times: pd.DatetimeIndex) -> tuple[Sites, Floats]:
        ones = np.ones((len(times), len(places)))
        sites = Sites(self._frame(places), times, ones[..., None], np.zeros((3, len(places))))
        return sites, self._mean * ones

    def average(self, places: Places, times: pd.DatetimeIndex, calendar: bool = False) -> Distribution:
        if not isinstance(self.process, PeriodicGP):
            return super().average(places, times, calendar)
        sites, weights = self.sites(places, times)[0], self.time_weights(times, calendar)
        means, size = np.empty((AVERAGE_DRAWS, len(places))), max(1, DRAWN // (AVERAGE_DRAWS * len(times)))
        for start in range(0, len(places), size):
            latent = self.process.draws(sites[start : start + size], AVERAGE_DRAWS, 0, joint=False)
            means[:, start : start + size] = weights @ self.transform.inverse(self._mean + latent)
        return Gamma.with_moments(weights @ self.predict(places, times).mean(), means.var(axis=0, ddof=1))


class BackgroundGP(LatentModel):
    """The first level of `mfgp` alone. Gauges never move its median; they only tell how far off it tends to be."""

    min_gauges = 4

    def _fit(self, study: Study, progress: Progress) -> None:
        progress(0.0, "Carrying the background to the gauges")
        self._level = low_fidelity(study, study.background)
        self.transform, harmonics = self._level.transform, self._level.harmonics
        self._frame = Frame.around(study.require_gauges().places)
        gauges, misfit = self.training_data()
        kernels = learn_kernels(harmonics, gauges, misfit, INTERCEPT_VARIANCE, stage(progress, 0.05, 0.95))
        # Conditioned on one gauge that never read, the process is its prior.
        unread = np.full((len(gauges.times), 1), np.nan)
        self.process = StructuredGP(kernels, harmonics, gauges[:1], unread, INTERCEPT_VARIANCE)
        self.parameter_count = _parameters(kernels)

    def sites(self, places: Places, times: pd.DatetimeIndex) -> tuple[Sites, Floats]:
        background = self._level(places, times)
        no_mean = np.zeros((*background.mean.shape, 1))
        return Sites(self._frame(places), times, no_mean, background.variance), background.mean


def _parameters(kernels: list[Matern]) -> int:
    return sum(len(kernel.lengthscales) + 3 for kernel in kernels)
