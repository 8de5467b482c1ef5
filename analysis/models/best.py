"""Rainshadow's own monthly model: the multi-fidelity process, told about mountains and wary of bad readings.

    gauge = background + scale(background) · process,  in Box-Cox space

The process has `mfgp`'s three parts, each with the covariance of `gp.layers`. Its mean also takes in the
study's other products and fields.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from rainshadow.analysis.gp.experts import condition
from rainshadow.analysis.gp.harmonics import columns
from rainshadow.analysis.gp.kernels import Frame
from rainshadow.analysis.gp.layers import LearnedLayers
from rainshadow.analysis.gp.low_fidelity import low_fidelity
from rainshadow.analysis.gp.screening import screen
from rainshadow.analysis.gp.structured import Sites
from rainshadow.analysis.gp.training import guess_variances, train
from rainshadow.analysis.models.covariates import covariates_of, landforms_of
from rainshadow.analysis.models.inputs import Scaler
from rainshadow.analysis.models.latent import LatentModel
from rainshadow.analysis.models.mfgp import PRIOR_VARIANCE
from rainshadow.analysis.models.selection import Selective
from rainshadow.analysis.progress import Progress, stage
from rainshadow.data.places import Floats, Places
from rainshadow.data.studies.study import Study

# A reading is drawn in to this many standard deviations from what the other gauges predict.
MAX_SCORE = 4.0
# The scale is measured in this many classes from dry to wet, each shrunk towards one by so many readings.
CLASSES, SHRINKAGE = 6, 50


class MonthlyBest(Selective, LatentModel):
    min_gauges = 4
    map_budget = 400_000
    set_aside: tuple[str, ...]
    """Gauges so far from what all the others predict that they were not used."""
    _scales = np.array([[0.0], [1.0]])
    """Some offsets, and the scale at each. It is one everywhere until it has been measured."""

    def _fit(self, study: Study, progress: Progress) -> None:
        progress(0.0, "Carrying the background to the gauges")
        self._level = low_fidelity(study, study.background)
        self.transform, harmonics = self._level.transform, self._level.harmonics
        self._choose_predictors(study, stage(progress, 0.05, 0.15))
        prior = np.concatenate([PRIOR_VARIANCE, *(each.prior_variance for each in self._covariates.values())])
        gauges, target = self._screened_data(prior, stage(progress, 0.15, 0.3))
        kernels = self._kernels(gauges, target, prior)
        train(kernels, harmonics, gauges, target, prior, stage(progress, 0.3, 0.95))
        learned = [kernel.frozen() for kernel in kernels]
        self.process = condition(learned, harmonics, gauges, target, prior, stage(progress, 0.95, 1))
        self.parameter_count = len(prior) + CLASSES + sum(p.numel() for k in kernels for p in k.parameters())

    @property
    def remarks(self) -> str:
        names = ", ".join(map(self.study.require_gauges().label, self.set_aside))
        return names and f"Gauges set aside, as their totals are far from what the others imply: {names}."

    def sites(self, places: Places, times: pd.DatetimeIndex) -> tuple[Sites, Floats]:
        background = self._level(places, times)
        offset = background.mean
        further = [
            np.broadcast_to(np.nan_to_num(column), offset.shape)
            for covariate in self._covariates.values()
            for column in covariate(places, times)
        ]
        design = columns(
            np.ones(offset.shape), *np.moveaxis(background.parts, -1, 0), background.detail, *further
        )
        design /= self.scale(offset)[..., None]
        frame = self._frame(places) * np.isin(("position", "position", "elevation"), self.predictors)
        land = self._scaler([c for read in self._landforms.values() for c in read(places)], (len(places),))
        return Sites(np.hstack([frame, land]), times, design, np.zeros((3, len(places)))), offset

    def scale(self, offset: Floats) -> Floats:
        """No one power evens out the errors of desert and monsoon months; this does the rest."""
        return np.interp(np.nan_to_num(offset), *self._scales)

    def _choose_predictors(self, study: Study, progress: Progress) -> None:
        places = study.require_gauges().places
        landforms, covariates = landforms_of(study), covariates_of(study, self.transform)
        at_gauges = {"position": places.lon, "elevation": places.elevation}
        for done, (name, read) in enumerate(landforms.items()):
            progress(done / len(landforms), "Measuring the land around the gauges")
            at_gauges[name] = np.array(read(places))
        self.select(at_gauges | {name: read(places, study.times[:1])[0] for name, read in covariates.items()})
        self._frame = Frame.around(places)
        self._landforms = {name: read for name, read in landforms.items() if name in self.predictors}
        self._covariates = {name: read for name, read in covariates.items() if name in self.predictors}
        measures = [column for name in self._landforms for column in at_gauges[name]]
        self._scaler = Scaler.of(measures, np.ones(len(places), bool))

    def _screened_data(self, prior: Floats, progress: Progress) -> tuple[Sites, Floats]:
        """The training data, scaled and without their worst faults. Untrained kernels are enough to judge by."""
        gauges, target = self.training_data()
        network = self.study.require_gauges()
        offset = self._level(network.places, gauges.times).mean
        used = np.isfinite(offset + network.values.sel(time=gauges.times).values).any(axis=0)
        offset, harmonics = offset[:, used], self._level.harmonics

        guesses = [kernel.frozen() for kernel in self._kernels(gauges, target, prior)]
        misses = screen(
            guesses,
            harmonics,
            gauges,
            target,
            prior,
            offset=offset,
            transform=self.transform,
            progress=progress,
        )
        sound = np.isfinite(misses.error).sum(axis=0) > 0
        self.set_aside = tuple(network.stations.index[used][~sound])
        self._scales, usual = _scales(offset, misses.scores)

        scale = self.scale(offset)
        limit = MAX_SCORE * usual * scale * misses.spread
        target = (target - misses.error + misses.error.clip(-limit, limit)) / scale
        return replace(gauges, design=gauges.design / scale[..., None])[sound], target[:, sound]

    def _kernels(self, gauges: Sites, target: Floats, prior: Floats) -> list[LearnedLayers]:
        variances = guess_variances(self._level.harmonics, gauges, target, prior)
        landforms = gauges.inputs.shape[1] - 3
        return [LearnedLayers(v, landforms, lasting=part < 2) for part, v in enumerate(variances)]


def _scales(offset: Floats, scores: Floats) -> tuple[Floats, float]:
    """The nodes of a line through the relative size of the misses against the offset, and their deviation."""
    known = np.isfinite(scores)
    offset, sizes = offset[known], np.abs(scores[known])
    # The mean absolute score, unlike the mean square, is hardly moved by a slip.
    usual = max(sizes.mean(), 1e-6)
    classes = np.array_split(np.argsort(offset, kind="stable"), min(CLASSES, len(offset)))
    nodes = [(offset[c].mean(), (sizes[c].sum() / usual + SHRINKAGE) / (len(c) + SHRINKAGE)) for c in classes]
    return np.transpose(nodes), usual * np.sqrt(np.pi / 2)
