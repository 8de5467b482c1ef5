"""A structured process that is wary of bad readings, and whose spread follows the wetness of the month."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rainshadow.analysis.gp.experts import condition
from rainshadow.analysis.gp.harmonics import Harmonics
from rainshadow.analysis.gp.layers import LearnedLayers
from rainshadow.analysis.gp.screening import screen
from rainshadow.analysis.gp.structured import Sites
from rainshadow.analysis.gp.training import guess_variances, train
from rainshadow.analysis.models.latent import LatentModel
from rainshadow.analysis.progress import Progress, stage
from rainshadow.data.places import Floats

# A reading is drawn in to this many standard deviations from what the other gauges predict.
MAX_SCORE = 4.0
# The scale is measured in this many classes from dry to wet, each shrunk towards one by so many readings.
CLASSES, SHRINKAGE = 6, 50


class ScreenedModel(LatentModel):
    """Its `sites` come from `_scaled_sites`, and its `_fit` ends with `_fit_process`."""

    set_aside: tuple[str, ...]
    """Gauges so far from what all the others predict that they were not used."""
    _scales = np.array([[0.0], [1.0]])
    """Some offsets, and the scale at each. It is one everywhere until it has been measured."""

    def _scaled_sites(
        self,
        inputs: Floats,
        times: pd.DatetimeIndex,
        design: Floats,
        offset: Floats,
        wider: Floats | float = 1.0,
    ) -> Sites:
        """No one Box-Cox power evens out the errors of desert and monsoon months; the scale does the rest."""
        scale = np.interp(np.nan_to_num(offset), *self._scales) * wider
        design /= scale[..., None]
        return Sites(inputs, times, design, np.zeros((3, len(inputs))), scale)

    def _fit_process(self, harmonics: Harmonics, prior: Floats, progress: Progress) -> None:
        """`prior` is the variance of the coefficient of each column of the design."""
        gauges, target = self._screened_data(harmonics, prior, stage(progress, 0, 0.2))
        kernels = _kernels(harmonics, gauges, target, prior)
        train(kernels, harmonics, gauges, target, prior, stage(progress, 0.2, 0.95))
        learned = [kernel.frozen() for kernel in kernels]
        self.process = condition(learned, harmonics, gauges, target, prior, stage(progress, 0.95, 1))
        self.parameter_count = len(prior) + CLASSES + sum(p.numel() for k in kernels for p in k.parameters())

    def _screened_data(self, harmonics: Harmonics, prior: Floats, progress: Progress) -> tuple[Sites, Floats]:
        """The training data, scaled and without their worst faults. Untrained kernels are enough to judge by."""
        gauges, target = self.training_data()
        network = self.study.require_gauges()
        _, offset = self.sites(network.places, gauges.times)
        used = np.isfinite(offset + self.readings()[self.study.times.isin(gauges.times)]).any(axis=0)
        offset = offset[:, used]

        guesses = [kernel.frozen() for kernel in _kernels(harmonics, gauges, target, prior)]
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

        scale = np.interp(np.nan_to_num(offset), *self._scales)
        limit = MAX_SCORE * usual * scale * misses.spread
        target = (target - misses.error + misses.error.clip(-limit, limit)) / scale
        return replace(gauges, design=gauges.design / scale[..., None])[sound], target[:, sound]


def _kernels(harmonics: Harmonics, gauges: Sites, target: Floats, prior: Floats) -> list[LearnedLayers]:
    variances = guess_variances(harmonics, gauges, target, prior)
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
