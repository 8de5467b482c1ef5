"""The multi-fidelity Gaussian process of Tazi et al. (2024), Eq. 5, A5 and A6.

    gauge = ρ · background + discrepancy + noise,  in Box-Cox space

The levels are fitted in turn: the background is first carried to the places, then the gauges correct it.
"""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from rainshadow.analysis.gp.experts import condition
from rainshadow.analysis.gp.harmonics import columns
from rainshadow.analysis.gp.kernels import Frame
from rainshadow.analysis.gp.low_fidelity import low_fidelity
from rainshadow.analysis.gp.space_time import SpaceTimeGP, paper_kernel
from rainshadow.analysis.gp.structured import Sites
from rainshadow.analysis.gp.training import learn_kernels, least_squares
from rainshadow.analysis.models.contract import Model
from rainshadow.analysis.models.latent import LatentModel
from rainshadow.analysis.models.nargp import Response, learn_response
from rainshadow.analysis.progress import Progress, stage
from rainshadow.data.errors import InputError
from rainshadow.data.places import Floats, Places
from rainshadow.data.studies.study import Study

# Prior variances of the mean's coefficients: the intercept, each part's ρ - 1, and a weight on the first level's
# fine detail. That weight lets the gauges fall back towards bilinear interpolation where the detail does not help.
PRIOR_VARIANCE = np.array([4.0, 0.25, 0.25, 0.25, 0.25])


class MultiFidelityGP(LatentModel):
    class Options(Model.Options):
        kernel: Literal["structured", "paper"] = "structured"
        """Errors with lasting, seasonal and monthly parts; or the paper's one kernel, for small studies."""
        form: Literal["linear", "nonlinear"] = "linear"
        """Whether gauges follow the background in a straight line, or along a curve that is learned."""

    min_gauges = 4
    rho: Floats
    """How much of the background's constant, seasonal and monthly part is passed on."""
    _response: Response | None = None

    def _fit(self, study: Study, progress: Progress) -> None:
        if self.options.form == "nonlinear" and self.options.kernel == "paper":
            raise InputError("the nonlinear form has no paper kernel", remedy="Use the structured kernel.")
        progress(0.0, "Carrying the background to the gauges")
        self._level = low_fidelity(study, study.background)
        self.transform = self._level.transform
        self._frame = Frame.around(study.require_gauges().places)
        self._passed_on: Floats = np.ones(3)
        gauges, target = self.training_data()
        if self.options.kernel == "paper":
            self._fit_paper(gauges, target, progress)
        else:
            self._fit_structured(gauges, target, progress)

    def _fit_structured(self, gauges: Sites, target: Floats, progress: Progress) -> None:
        # The background's variance is passed on times ρ² (A6). A first guess at ρ is good enough for that.
        self._passed_on = (1 + least_squares(gauges.design, target, PRIOR_VARIANCE)[1:4]) ** 2
        gauges = replace(gauges, extra=gauges.extra * self._passed_on[:, None])
        harmonics = self._level.harmonics
        if self.options.form == "nonlinear":
            background, first = gauges.design[..., 1:4].sum(axis=2), stage(progress, 0, 0.6)
            response = learn_response(harmonics, gauges, target, PRIOR_VARIANCE, background, first)
            self._response, self.map_budget = response, self.map_budget // 2
            target, progress = target - response(gauges.inputs, background), stage(progress, 0.6, 1)
        kernels = learn_kernels(harmonics, gauges, target, PRIOR_VARIANCE, stage(progress, 0.05, 0.9))
        last = stage(progress, 0.9, 1)
        self.process = process = condition(kernels, harmonics, gauges, target, PRIOR_VARIANCE, last)
        self.rho = 1 + process.coefficients[1:4]
        self.parameter_count = len(PRIOR_VARIANCE) + sum(len(kernel.lengthscales) + 3 for kernel in kernels)

    def _fit_paper(self, gauges: Sites, target: Floats, progress: Progress) -> None:
        self.process = process = SpaceTimeGP(paper_kernel, gauges, target, stage(progress, 0.05, 0.95))
        self.rho = np.full(3, 1 + process.coefficients[1])
        self._passed_on = self.rho**2
        self.parameter_count, self.map_budget = process.parameter_count, process.map_budget

    def sites(self, places: Places, times: pd.DatetimeIndex) -> tuple[Sites, Floats]:
        background = self._level(places, times)
        structured = [*np.moveaxis(background.parts, -1, 0), background.detail]
        predictors = [background.mean] if self.options.kernel == "paper" else structured
        design = columns(np.ones(background.mean.shape), *predictors)
        extra = background.variance * self._passed_on[:, None]
        sites = Sites(self._frame(places), times, design, extra)
        bend = self._response(sites.inputs, background.mean) if self._response else 0
        return sites, background.mean + bend
