"""The lasting factor between the first guess and what falls on the land, at any place, and how sure it is."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import shapely

from rainshadow.analysis.gp.averages import Points, correlation
from rainshadow.analysis.models.best.evidence import (
    RAIN_LOSS,
    SNOW_LOSS,
    GaugeTotals,
    RiverBalances,
    snow_share,
)
from rainshadow.analysis.models.best.first_guess import FirstGuess
from rainshadow.analysis.models.best.land import Land
from rainshadow.analysis.models.best.lasting_fit import EVAPORATION_ERROR, OF_RIVERS, OWN, fit_lasting
from rainshadow.analysis.models.best.mesh import Mesh
from rainshadow.analysis.models.best.predictors import REGION_KM, RIVERS, Predictors
from rainshadow.analysis.progress import Progress, stage
from rainshadow.analysis.regions.areas import Area
from rainshadow.analysis.rivers import budyko
from rainshadow.analysis.rivers.sampling import POINTS, SampledCatchments
from rainshadow.data.climate.normals import Normals
from rainshadow.data.errors import InputError
from rainshadow.data.phrases import counted, listing
from rainshadow.data.places import Floats, Places
from rainshadow.data.studies.study import Study

# Degrees between the nodes from which a fine grid is interpolated, for exports and for the pattern on a map.
MESH, MAP_MESH = 1 / 12, 0.25
# There the variance is a parabola in exposure on each side of zero, through its values at these exposures.
EXPOSURES = np.array([-1.8, -0.9, 0, 0.9, 1.8])
MIN_GAUGES = 4
SHORT_DAYS = 730
# The assumed error of the method for evaporation. Every river shares it, so none can reveal it.
METHOD_ERROR = 0.15
# A river whose error is given this many times the usual variance is named as implausible.
DISTRUSTED = 3.0


class Climate:
    """The factor's logarithm is a Gaussian process. Far from gauges and rivers it returns towards zero."""

    def __init__(self, study: Study, without: Collection[str], progress: Progress) -> None:
        self.study = study
        normals = next((each for name, each in study.normals.items() if name not in without), None)
        self.guess = FirstGuess(study, normals)
        progress(0.0, "Measuring the land around the gauges")
        self._predictors = Predictors(study, self.guess, without)
        self.offered = tuple(
            dict.fromkeys([*self._predictors.offered, *study.normals, *[RIVERS] * bool(study.rivers)])
        )
        """The names that `without` may hold."""

        self._remarks: list[str] = []
        if normals is not None and (share := self._share_without(normals)) > 0.02:
            rest = (
                "leans on the background alone, and may jump"
                if self.guess.background
                else "has little to go on"
            )
            self._remarks.append(
                f"{normals.name} has no values on {share:.0%} of the land. There the estimate {rest}."
            )
        rivers = self._usable_rivers() if study.rivers and RIVERS not in without else None
        self.rivers = list(rivers.catchments.table.index) if rivers else []
        """The catchments that it learned from."""
        centres = (
            [(land.lon.mean(), land.lat.mean(), np.nan) for land in rivers.catchments.lands] if rivers else []
        )
        self.river_centres = Places(*np.reshape(centres, (-1, 3)).T)
        self._method_variance = (METHOD_ERROR * rivers.sensitivities[1].mean()) ** 2 if rivers else 0.0
        self.allows_for_undercatch = normals is not None or rivers is not None
        if self.allows_for_undercatch and self.guess.days.sum() < SHORT_DAYS:
            self._remarks.append(
                "The study is short, so only its gauges tell how much wetter or drier than usual it was. "
                "A longer period lets the background tell too."
            )
        self._gauge_slopes: Floats = np.zeros(3)
        gauges = GaugeTotals.of(
            study, self.guess, self.catch(study.on_the_ground(study.require_gauges().places))
        )
        if len(gauges.places) < MIN_GAUGES:
            source = (normals or study.background).name
            raise InputError(
                f"best needs at least {MIN_GAUGES} gauges with readings where {source} has values, "
                f"and has {len(gauges.places)}",
                remedy="Choose more gauges, or check their positions.",
            )
        if not self.allows_for_undercatch:
            gauges = replace(gauges, snow=0 * gauges.snow)

        self._fit = fit_lasting(self._predictors, gauges, rivers, stage(progress, 0.3, 1))
        self._process = self._fit.process
        self._gauge_slopes = self._fit.gauge_slopes
        self.set_aside = tuple(np.asarray(gauges.places.station)[self._fit.faulty].tolist())
        self.distrusted = [
            name for name, times in zip(self.rivers, self._fit.distrust, strict=True) if times > DISTRUSTED
        ]
        """Rivers so far from what the rest imply that they were given little weight."""
        self.parameter_count = len(self._fit.sizes.logs)

    def mean_rate(self, places: Places) -> tuple[Floats, Floats]:
        """The mean of what falls over the study's period, in mm/day, and the variance of its logarithm."""
        land = self._predictors.land(places)
        median, variance = self._log_factor(land)
        return land.guessed * np.exp(median + variance / 2), variance

    def long_term_total(self, places: Places) -> Floats:
        """What falls in an ordinary year, which is what rivers measure, in mm."""
        points = self._points(places, long_term=True)
        return self.guess.yearly(places) * np.exp(
            self._process.mean(points) + self._process.variance(points) / 2
        )

    def catch(self, places: Places) -> Floats:
        """The share of what falls that a gauge would read in each calendar month, on (12, place).

        It allows for under-catch, and for gauges in mountains standing in drier spots than the land round about.
        """
        if not self.allows_for_undercatch:
            return np.ones((12, len(places)))
        snow = (self._gauge_slopes[0] - SNOW_LOSS) * snow_share(self.study, places)
        return np.exp(
            np.minimum(snow + self._predictors.siting(places) @ self._gauge_slopes[1:] - RAIN_LOSS, 0)
        )

    def median_factor(self, places: Places) -> Floats:
        return np.exp(self._process.mean(self._points(places)))

    def on_slopes(self, places: Places) -> tuple[Places, Floats]:
        """The places at the mean height of the land around them, and the median factor there.

        It leaves out what changes within a few km: exposure, and the gauges' own departures.
        """
        land = self._predictors.land(places).with_exposure(0.0)
        points = self._points(land)
        return land.places, np.exp(
            np.einsum("pj,jp->p", points.predictors, self._process.slopes(points.positions))
        )

    def rough_factor(self, places: Places) -> Floats:
        """Nearly the `median_factor`, quickly, for all the cells of a map."""
        mesh, points = Mesh.under(places, MAP_MESH), self._points(places)
        slopes = mesh.spread(self._process.slopes(mesh.nodes.cartesian)) if mesh else None
        return np.exp(self._process.mean(points, slopes))

    def factor_draws(self, places: Places, count: int, seed: int) -> Floats:
        """Joint draws of the factor over its mean, on (draw, place)."""
        points = self._points(places)
        departures = self._process.departures(points, count, np.random.default_rng([seed, 2]))
        return np.exp(departures - self._process.variance(points) / 2)

    def log_covariance(self, places: Places) -> Floats:
        return self._process.covariance_among(self._points(places))

    def area_doubt(self, land: Places) -> tuple[float, float]:
        """The variance of the logarithm of the mean over an area, and the share of it that rests on priors alone."""
        points = self._points(land)
        amounts = np.nan_to_num(self.guess.mean(land) * np.exp(self._process.mean(points)))
        shares = amounts / max(amounts.sum(), 1e-9)
        variance = self._process.variance_of_mean(points, shares)
        assumed = self._process.variance_by_term(points, shares) @ self._fit.sizes.assumed[:OWN]
        total, assumed = (
            self._fit.widening * np.array([variance, min(assumed, variance)]) + self._method_variance
        )
        return total, assumed / total

    def river_doubts(self, catchments: SampledCatchments, precipitation: Floats) -> tuple[Floats, Floats]:
        """For each catchment, the variance of the logarithm of its precipitation, and of that which its river implies.

        `precipitation` is in mm a year on (catchment, point).
        """
        land, variances = self._points(catchments.land, long_term=True), self._fit.sizes.variances
        sensitivities = catchments.sensitivities(precipitation)
        gains = budyko.runoff_gain(precipitation, catchments.potential) + 1e-9
        positions, moved = self._fit.shared_evaporation
        of_precipitation, of_river = np.empty((2, len(catchments)))
        for index, (amounts, gain) in enumerate(zip(precipitation + 1e-9, gains, strict=True)):
            points = land[index * POINTS : (index + 1) * POINTS]
            of_precipitation[index] = self._process.variance_of_mean(points, amounts / amounts.sum())
            # The error in evaporation is shared with the rivers that were learned from, so part of it is known.
            centre = points.positions.mean(axis=0, keepdims=True)
            size = EVAPORATION_ERROR * sensitivities[1, index]
            shared = size * EVAPORATION_ERROR * moved * correlation(centre, positions, REGION_KM)[0]
            of_river[index] = self._process.variance_of_mean(points, gain / gain.sum(), size**2, shared)
        of_river += variances[OF_RIVERS] @ sensitivities**2
        return self._fit.widening * of_precipitation + self._method_variance, self._fit.widening * of_river

    @property
    def remarks(self) -> str:
        doubted = self.distrusted and [
            f"Rivers given little weight, as they are far from what the others imply: {listing(self.distrusted)}."
        ]
        return " ".join([*self._remarks, *doubted])

    def _points(self, places: Places | Land, *, long_term: bool = False) -> Points:
        land = places if isinstance(places, Land) else self._predictors.land(places)
        return self._predictors(land, self._fit.sizes.variances[OWN], long_term=long_term)

    def _log_factor(self, land: Land) -> tuple[Floats, Floats]:
        """Its mean and variance. On a fine grid, whatever is smooth is interpolated, except close to a gauge."""
        places, process = land.places, self._process
        points = self._points(land)
        if self.study.terrain is None or (mesh := Mesh.under(places, MESH)) is None:
            return process.mean(points), process.variance(points)
        nodes = self._predictors.land(mesh.nodes)
        levels = [self._points(nodes.with_exposure(value)) for value in EXPOSURES]
        deep, low, level, high, top = mesh.spread(process.smooth_variances(levels))
        steps = np.nan_to_num(land.exposure()) / EXPOSURES[3]
        first, second, steps = np.where(steps < 0, low, high), np.where(steps < 0, deep, top), np.abs(steps)
        variance = level + steps * (first - level) + steps * (steps - 1) / 2 * (second - 2 * first + level)
        variance = np.maximum(variance, 0) + points.own
        near = process.is_near(points)
        variance[near] = process.variance(points[near])
        return process.mean(points, mesh.spread(process.slopes(mesh.nodes.cartesian))), variance

    def _share_without(self, normals: Normals) -> float:
        land = Area.of(shapely.box(*self.study.bounds), self.study).land
        return float(np.isnan(normals.monthly_at(land)[0]).mean()) if len(land) else 0.0

    def _usable_rivers(self) -> RiverBalances | None:
        study, rivers = self.study, self.study.require_rivers()
        if study.temperature is None or not self.guess.spans_the_year:
            lacking = (
                "[temperature]"
                if study.temperature is None
                else "normals, or a record with every calendar month"
            )
            self._remarks.append(f"The rivers were not used: a water balance needs {lacking}.")
            return None
        catchments = SampledCatchments.of(study)
        guessed = self.guess.yearly(catchments.land).reshape(-1, POINTS)
        usable = np.isfinite(guessed).all(axis=1) & (catchments.from_precipitation > 0)
        usable &= ~catchments.table.index.isin(rivers.flags.index)
        catchments, guessed = catchments[usable], guessed[usable]
        if left := [name for name in rivers.ids if name not in catchments.table.index]:
            self._remarks.append(
                f"{counted(len(left), 'river')} left out, as flagged or not covered by the study: {listing(left)}."
            )
        if len(catchments) == 0:
            return None
        factor = budyko.implied_factor(guessed, catchments.potential, catchments.from_precipitation)
        systems = rivers.systems[catchments.table.index].to_numpy()
        return RiverBalances.of(catchments, guessed, guessed * factor[:, None], systems)
