"""`best-v1`: the monthly model that runs saved in format 1 call `best`. Its numbers must never change.

    gauge = background + scale(background) · process,  in Box-Cox space

The lasting parts of the process respond to landforms, and its mean takes in the study's other products and fields.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from rainshadow.analysis.distributions.boxcox import BoxCox
from rainshadow.analysis.gp.harmonics import columns
from rainshadow.analysis.gp.kernels import Frame
from rainshadow.analysis.gp.low_fidelity import low_fidelity
from rainshadow.analysis.gp.structured import Sites
from rainshadow.analysis.models.best.covariates import (
    RANGE_KM,
    RIDGE_KM,
    FieldPredictor,
    SeriesWithMean,
    barriers,
    fields_of,
    other_products,
)
from rainshadow.analysis.models.best.remarks import set_aside_remark
from rainshadow.analysis.models.best.screened import ScreenedModel
from rainshadow.analysis.models.inputs import Scaler
from rainshadow.analysis.models.mfgp import PRIOR_VARIANCE
from rainshadow.analysis.models.selection import Selective
from rainshadow.analysis.progress import Progress, stage
from rainshadow.analysis.topography import Landform, landform
from rainshadow.data.geometry.terrain import Terrain
from rainshadow.data.places import Floats, Places
from rainshadow.data.studies.study import Study


class FirstMonthlyBest(Selective, ScreenedModel):
    min_gauges = 4
    map_budget = 400_000

    def _fit(self, study: Study, progress: Progress) -> None:
        progress(0.0, "Carrying the background to the gauges")
        self._level = low_fidelity(study, study.background)
        self.transform, harmonics = self._level.transform, self._level.harmonics
        self._choose_predictors(study, stage(progress, 0.05, 0.15))
        prior = np.concatenate([PRIOR_VARIANCE, *(each.prior_variance for each in self._covariates.values())])
        self._fit_process(harmonics, prior, stage(progress, 0.15, 1))

    @property
    def remarks(self) -> str:
        return f"{set_aside_remark(self.study, self.set_aside)} {super().remarks}".strip()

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
        frame = self._frame(places) * np.isin(("position", "position", "elevation"), self.predictors)
        land = self._scaler([c for read in self._landforms.values() for c in read(places)], (len(places),))
        return self._scaled_sites(np.hstack([frame, land]), times, design, offset), offset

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


def landforms_of(study: Study) -> dict[str, Callable[[Places], list[Floats]]]:
    """Measures of the land by name, each giving columns on (place,). Their long tails are compressed."""
    if (terrain := study.terrain) is None:
        return {}
    return {
        "barrier": partial(barriers, terrain),
        "aspect": partial(_compressed, terrain, 5.0, [("east", RANGE_KM), ("north", RANGE_KM)]),
        "exposure": partial(_compressed, terrain, 100.0, [("exposure", RIDGE_KM), ("exposure", RANGE_KM)]),
        "relief": partial(_compressed, terrain, 200.0, [("relief", RIDGE_KM)]),
    }


def _compressed(
    terrain: Terrain, typical: float, measures: list[tuple[Landform, float]], places: Places
) -> list[Floats]:
    return [np.arcsinh(landform(terrain, places, *measure) / typical) for measure in measures]


@dataclass(frozen=True, eq=False)
class SecondOpinion:
    """How another product differs from the background. Its normal also serves in months that it lacks."""

    record: SeriesWithMean
    background: SeriesWithMean
    transform: BoxCox

    prior_variance = (0.25, 0.25)

    def __call__(self, places: Places, times: pd.DatetimeIndex) -> list[Floats]:
        """The difference of the normals on (place,), and the departures from that on (time, place)."""
        pairs = zip(self.record(places, times), self.background(places, times), strict=True)
        normal, values = (self.transform.forward(own) - self.transform.forward(other) for own, other in pairs)
        return [normal, values - normal]


def covariates_of(study: Study, transform: BoxCox) -> dict[str, FieldPredictor | SecondOpinion]:
    background = study.background
    found: dict[str, FieldPredictor | SecondOpinion] = {}
    for name, (product, times) in other_products(study).items():
        if len(shared := times.intersection(background.times)):
            found[name] = SecondOpinion(
                SeriesWithMean(product, shared), SeriesWithMean(background, shared), transform
            )
    return found | fields_of(study, found)
