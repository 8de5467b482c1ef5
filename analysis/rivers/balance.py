"""Whether a product or a run brings enough water for the rivers. Amounts are in mm a year."""

from contextlib import suppress

import numpy as np
import pandas as pd
from scipy import special

from rainshadow.analysis.distributions.families import INTERVAL, LogNormal
from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.models.contract import Model
from rainshadow.analysis.progress import Progress, silent, stage
from rainshadow.analysis.regions.lasting_doubt import allowance
from rainshadow.analysis.rivers import budyko
from rainshadow.analysis.rivers.sampling import POINTS, USUAL_ERRORS, SampledCatchments
from rainshadow.data.climate.months import MONTH_DAYS
from rainshadow.data.climate.normals import Normals
from rainshadow.data.errors import InputError
from rainshadow.data.places import Floats, Places
from rainshadow.data.products import MappedProduct, Product
from rainshadow.data.studies.study import Study

COLUMNS = ("fold", "observed", "precipitation", "lower", "upper", "runoff", "runoff_lower", "runoff_upper")
# A river's errors have heavy tails, so its range is that of a Student distribution with this many degrees of freedom.
RANGE_DEGREES = 6
# How many place-steps are held at once, and how many days a daily model is asked for.
BATCH_VALUES, MAX_DAYS = 300_000, 1096
# A model's own covariance is found for this many points of a catchment, in this many catchments at once.
FEW_POINTS, FEW_CATCHMENTS = 4, 32


class NotCovered(InputError):
    """A source has no yearly total over any catchment."""


def water_balance(study: Study, source: Product, progress: Progress = silent) -> pd.DataFrame:
    """A row for each of the study's catchments that the product, the normals or the estimate covers.

    fold                       the catchment's, or ""
    observed                   the river's mean flow
    precipitation              the source's mean over the catchment
    lower, upper               its 95% range; NaN for a source without one
    runoff                     what would be left in the river, with any loss from glaciers; the middle of its range
    runoff_lower, runoff_upper the 95% range of what the river's gauge would show
    potential_evaporation      what would evaporate if water never ran short
    glacier_loss               the part of `observed` that comes from shrinking glaciers
    factor                     what the precipitation must be multiplied by to give the observed flow
    area_km2
    seen                       whether the estimate learned from this river, or from one that overlaps it
    flag                       why the river is implausible, or ""
    """
    rivers, catchments = study.require_rivers(), SampledCatchments.of(study)
    precipitation = _yearly(source, catchments.land, stage(progress, 0, 0.8)).reshape(-1, POINTS)
    covered = np.isfinite(precipitation.sum(axis=1))
    if not covered.any():
        remedy = "It needs every calendar month there, and the terrain and temperature must cover them too."
        raise NotCovered(f"{source.name} has no whole year of values over any catchment", remedy=remedy)
    catchments, precipitation = catchments[covered], precipitation[covered]
    rows, mean = catchments.table, precipitation.mean(axis=1)

    def runoff(factor: Floats) -> Floats:
        flows = budyko.runoff(precipitation * factor[:, None], catchments.potential)
        return np.maximum(flows.mean(axis=1) + rows["glacier_loss"].to_numpy(), 0)

    model = source.model if isinstance(source, Estimate) else None
    of_precipitation, of_river = _doubts(model, catchments, precipitation)
    lower, upper = (LogNormal.with_mean(mean, of_precipitation).quantile(level) for level in INTERVAL)
    least, most = (
        runoff(np.exp(special.stdtrit(RANGE_DEGREES, level) * np.sqrt(of_river) - of_precipitation / 2))
        for level in INTERVAL
    )
    learned = [name for name in model.climate.rivers if name in rivers.ids] if model and model.climate else []
    columns = {
        "fold": rows["fold"],
        "observed": rows["runoff"],
        "precipitation": mean,
        "lower": lower,
        "upper": upper,
        "runoff": runoff(np.exp(-np.nan_to_num(of_precipitation) / 2)),
        "runoff_lower": least,
        "runoff_upper": most,
        "potential_evaporation": catchments.potential.mean(axis=1),
        "glacier_loss": rows["glacier_loss"],
        "factor": budyko.implied_factor(precipitation, catchments.potential, catchments.from_precipitation),
        "area_km2": rows["area_km2"],
        "seen": rows.index.isin([*learned, *rivers.overlapping(learned)]),
        "flag": rivers.flags.reindex(rows.index, fill_value=""),
    }
    return pd.DataFrame(columns, rows.index).rename_axis("catchment")


def balances_of_products(study: Study) -> dict[str, pd.DataFrame]:
    """The `water_balance` of all the study's normals, and of each grid that has a whole year over some catchment."""
    balances = {}
    for name, source in study.products_and_normals.items():
        if can_supply(source):
            with suppress(NotCovered):  # one that says nothing of these rivers has no row to show
                balances[name] = water_balance(study, source)
    return balances


def can_supply(source: Product) -> bool:
    """Whether it has a total for the year over an area."""
    if isinstance(source, Estimate) and (climate := source.model.climate) and climate.guess.spans_the_year:
        return True
    return isinstance(source, Normals) or (
        isinstance(source, MappedProduct) and source.times.month.nunique() == 12
    )


def _yearly(source: Product, land: Places, progress: Progress) -> Floats:
    """The sum of the calendar months' means."""
    if not can_supply(source):
        cause = (
            "lacks some calendar months" if isinstance(source, MappedProduct) else "is a table of stations"
        )
        raise InputError(
            f"{source.name} {cause}, so it has no yearly total over a catchment", remedy="Use another."
        )
    if isinstance(source, Normals):
        return MONTH_DAYS @ source.monthly_at(land)
    times = source.times
    if isinstance(source, Estimate):
        if (climate := source.model.climate) and climate.guess.spans_the_year:
            return climate.long_term_total(land)
        times = times[:: -(-len(times) // MAX_DAYS)] if source.step == "day" else times
    totals, size = np.empty(len(land)), max(BATCH_VALUES // len(times), POINTS)
    for start in range(0, len(land), size):
        progress(start / len(land), f"Averaging {source.name} over the catchments")
        part = land[start : start + size]
        rates = (
            source.model.expected(part, times)
            if isinstance(source, Estimate)
            else source.at(part, times).values
        )
        totals[start : start + size] = MONTH_DAYS @ pd.DataFrame(rates).groupby(times.month).mean().to_numpy()
    return totals


def _doubts(
    model: Model | None, catchments: SampledCatchments, precipitation: Floats
) -> tuple[Floats, Floats]:
    """The variance of the logarithm of each catchment's precipitation, and of the one that its river would imply."""
    if model is None or not model.probabilistic:
        return np.full(len(catchments), np.nan), np.full(len(catchments), np.nan)
    assumed = np.array([allowance(model, land) for land in catchments.lands])
    if model.climate is not None:
        of_precipitation, of_river = model.climate.river_doubts(catchments, precipitation)
        return of_precipitation + assumed, of_river + assumed
    variance = assumed + _own_variance(model, catchments, precipitation)
    return variance, variance + USUAL_ERRORS**2 @ catchments.sensitivities(precipitation) ** 2


def _own_variance(model: Model, catchments: SampledCatchments, precipitation: Floats) -> Floats:
    """The relative variance that points of a catchment share, if the model knows its covariance; else zero."""
    points = catchments.land[:: POINTS // FEW_POINTS]
    rates = precipitation[:, :: POINTS // FEW_POINTS].mean(axis=1) / MONTH_DAYS.sum()
    shared, pairs = np.zeros(len(catchments)), ~np.eye(FEW_POINTS, dtype=bool)
    for start in range(0, len(catchments), FEW_CATCHMENTS):
        batch = points[start * FEW_POINTS : (start + FEW_CATCHMENTS) * FEW_POINTS]
        if (covariance := model.covariance_of_means(batch, model.times)) is None:
            break
        count = len(batch) // FEW_POINTS
        blocks = np.einsum("cicj->cij", covariance.reshape(count, FEW_POINTS, count, FEW_POINTS))
        shared[start : start + count] = blocks[:, pairs].mean(axis=1)
    return np.log1p(np.nan_to_num(shared).clip(min=0) / np.maximum(rates, 1e-3) ** 2)
