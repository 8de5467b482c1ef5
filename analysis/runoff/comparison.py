"""One set of parameters driven by each precipitation in turn, as by Sun et al. (2022).

Whatever then differs in the flow is due to the precipitation alone.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.progress import Progress, silent
from rainshadow.analysis.runoff.basin import basin_draws, basin_mean
from rainshadow.analysis.runoff.calibration import (
    BALANCE_WEIGHT,
    TOLERANCE,
    Calibration,
    beyond_balance,
    glacier_balance,
)
from rainshadow.analysis.runoff.model import SOURCES
from rainshadow.analysis.runoff.parameters import RANGES
from rainshadow.analysis.runoff.skill import day_of_year_mean, skill
from rainshadow.data.catchments.catchment import Catchment, Years
from rainshadow.data.errors import InputError
from rainshadow.data.places import Floats
from rainshadow.data.products import Product
from rainshadow.data.steps import DAYS_PER_YEAR, describe_span, mean_rate

CALIBRATED, UNCORRECTED, BASELINE = "Calibrated forcing", "Forcing as given", "Day-of-year mean"
# A product must share this many gauged days with the others, or all that the period has.
SHARED_DAYS = 300


@dataclass(frozen=True, eq=False)
class FlowTrial:
    """A flow in m³/s on the catchment's days. One from another model has no sources or precipitation."""

    flow: Floats
    sources: Floats | None = None
    """The flow's parts on (source, day)."""
    precipitation: Floats | None = None


@dataclass(frozen=True, eq=False)
class FlowComparison:
    calibration: Calibration
    years: Years
    days: np.ndarray
    """The days of the period that every trial has."""
    trials: Mapping[str, FlowTrial]
    notes: tuple[str, ...] = ()

    @property
    def catchment(self) -> Catchment:
        return self.calibration.catchment

    @property
    def span(self) -> str:
        return describe_span(self.catchment.days[self.days], "month")

    def table(self) -> pd.DataFrame:
        """A row for each trial: its skill, its sources' shares, and the factor that the river would put on it."""
        calibration, days = self.calibration, self.days
        implied = np.array([calibration.model.corrected(fit)[days].mean() for fit in calibration.fits])
        rows = {}
        for name, trial in self.trials.items():
            row = rows[name] = skill(self.catchment, trial.flow, days)._asdict()
            if trial.sources is not None and trial.precipitation is not None:
                rate = trial.precipitation[days].mean()
                row["mm_per_year"] = _yearly(self.catchment, trial.precipitation, days)
                with np.errstate(divide="ignore", invalid="ignore"):
                    row |= zip(
                        SOURCES, trial.sources[:, days].sum(axis=1) / trial.flow[days].sum(), strict=True
                    )
                    if name != CALIBRATED:
                        row |= zip(("factor", "factor_low", "factor_high"), implied / rate, strict=True)
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="driven_by"))


def drive(calibration: Calibration, precipitation: Floats) -> FlowTrial:
    """The flow that a precipitation gives with the calibrated parameters; NaN on the days that it lacks.

    On those days the model's stores are fed by the calibrated forcing, scaled to this precipitation's total.
    """
    catchment, known = calibration.catchment, np.isfinite(precipitation)
    stand_in = calibration.model.corrected(calibration.best)
    stand_in *= precipitation[known].sum() / max(stand_in[known].sum(), 1e-9)
    runoff = calibration.model.run(
        calibration.best, np.where(known, np.maximum(precipitation, 0), stand_in)
    ).runoff
    sources = np.where(known, catchment.to_flow(runoff), np.nan)
    return FlowTrial(sources.sum(axis=0), sources, precipitation)


def compare(
    calibration: Calibration,
    years: Years,
    products: Mapping[str, Product] | None = None,
    *,
    flows: Mapping[str, Floats] | None = None,
    progress: Progress = silent,
    mean_of: Callable[[Catchment, Product], Floats] = basin_mean,
) -> FlowComparison:
    """The catchment's own forcing beside products, and other models' `flows`, all on the same days."""
    catchment, products, notes = calibration.catchment, products or {}, []
    others = {name: FlowTrial(flow) for name, flow in (flows or {}).items()}
    if products and catchment.outline is None:
        products = {}
        notes.append(f"Add an [outline] to {catchment.name}'s file to drive it with the study's products.")
    for index, (name, product) in enumerate(products.items()):
        progress(index / len(products), f"Driving the model with {name}")
        try:
            others[name] = drive(calibration, mean_of(catchment, product))
        except InputError as error:
            notes.append(f"Left out: {error.cause}.")

    days, gauged = catchment.within(years), catchment.gauged(years)
    known = {name: np.isfinite(trial.flow) for name, trial in others.items()}
    for name in sorted(known, key=lambda name: -(known[name] & gauged).sum()):
        shared, needed = (days & gauged & known[name]).sum(), min(SHARED_DAYS, gauged.sum())
        if shared < needed:
            del others[name]
            notes.append(
                f"Left out: {name} has too few of the {years} years' gauged days, {shared:,} of the {needed} needed."
            )
            continue
        if shared < 0.9 * (days & gauged).sum():
            notes.append(f"{name} shortens the {years} years to {shared:,} gauged days, for every row.")
        days = days & known[name]
    if any(product.step == "month" for name, product in products.items() if name in others):
        notes.append("Monthly amounts are spread over days by the forcing's own daily pattern.")
    trials = {
        CALIBRATED: drive(calibration, calibration.model.corrected(calibration.best)),
        UNCORRECTED: drive(calibration, catchment.precipitation),
        **others,
        BASELINE: FlowTrial(day_of_year_mean(catchment)),
    }
    return FlowComparison(calibration, years, days, trials, tuple(notes))


def flow_draws(calibration: Calibration, estimate: Estimate, days: np.ndarray) -> Floats:
    """Flows on (draw, day) from a model's joint draws of precipitation. The runoff model's error is not in them."""
    lead_in = np.convolve(days, np.ones(366))[365:] > 0  # last winter's snow is part of this year's flow
    draws = basin_draws(calibration.catchment, estimate, lead_in)
    return np.array([drive(calibration, draw).flow for draw in draws])


def hydrograph(catchment: Catchment, trial: FlowTrial) -> pd.DataFrame:
    """`date, observed, simulated` and the sources if known, in m³/s, for every day after the warm-up."""
    columns = {"date": catchment.days, "observed": catchment.discharge, "simulated": trial.flow}
    if trial.sources is not None:
        columns |= zip(SOURCES, trial.sources, strict=True)
    return pd.DataFrame(columns)[catchment.days >= min(catchment.periods.values())[0]]


def verdict(calibration: Calibration) -> str:
    """What the river says of the precipitation, in words."""
    catchment, days = calibration.catchment, calibration.catchment.within("calibration")
    best, low, high = (fit.precipitation_factor for fit in calibration.fits)
    yearly = _yearly(catchment, catchment.precipitation, days)
    words = (
        f"In the calibration years the river implies {best * yearly:,.0f} mm a year, {best:.2f} times the "
        f"forcing; {low:.2f} to {high:.2f} fits about as well."
    )
    if catchment.bands.glacier_share:
        dry, wet = (glacier_balance(catchment, calibration.model.run(fit)) for fit in calibration.fits[1:])
        words += (
            f" Ice melt can hide a dry product: over that range the glaciers' balance runs from {dry:+.1f} "
            f"to {wet:+.1f} m of water a year."
        )
    return words + ("" if calibration.bounded else " The search stopped there, so the range may be wider.")


def reservations(calibration: Calibration) -> str:
    """Where an assumption, and not the river, decides the implied factor or an end of its range; else empty."""
    catchment, sentences = calibration.catchment, []
    low, high = catchment.glacier_balance
    assumed = f"the assumed glacier balance ({low:+g} to {high:+g} m of water a year)"
    for name, factor in calibration.decisive:
        if name == "glacier_balance":
            sentences.append(f"It is held by {assumed}, and would be {factor:.2f} without that.")
        else:
            sentences.append(
                f"{_pinned(calibration, name)}; with more room the factor would be {factor:.2f}."
            )
    if sentences:
        sentences.insert(0, "The river alone does not decide this factor.")
    # The seasons' correction is half of what the river says of the forcing, so its limit always matters.
    if "cold_ratio" in dict(calibration.assumptions).keys() - dict(calibration.decisive).keys():
        sentences.append(
            f"{_pinned(calibration, 'cold_ratio')}, so the forcing's seasons are not fully mended."
        )
    ends = zip(("lower", "upper"), calibration.fits[1:], strict=True)
    for end, fit in ends:
        if (BALANCE_WEIGHT * beyond_balance(catchment, calibration.model.run(fit))) ** 2 > TOLERANCE / 2:
            sentences.append(f"The range's {end} end is set mostly by the assumed glacier balance.")
    if "glacier" in " ".join(sentences):
        sentences.append("The catchment's file takes a measured one as glacier_balance.")
    return " ".join(sentences)


def _pinned(calibration: Calibration, name: str) -> str:
    limits = RANGES[name]
    value = f"{getattr(calibration.best, name):.2g} {limits.units}".strip()
    return f"The parameter “{limits.meaning}” is at its limit of {value}"


def in_words(table: pd.DataFrame) -> pd.DataFrame:
    """`FlowComparison.table` as text under headings, for a terminal or a page."""

    def column(form: str, *keys: str) -> list[str]:
        rows = table[list(keys)].to_numpy(dtype=float)
        return [form.format(*row) if np.isfinite(row).all() else "" for row in rows]

    return pd.DataFrame(
        {
            "Driven by": table.index,
            "mm/year": column("{:,.0f}", "mm_per_year"),
            "NSE": column("{:z.3f}", "nse"),
            "KGE": column("{:z.3f}", "kge"),
            "Bias": column("{:+z.1%}", "bias"),
            "Monthly NSE": column("{:z.3f}", "monthly_nse"),
            **{source.capitalize(): column("{:.0%}", source) for source in SOURCES},
            "Implied factor": column("{:.2f} ({:.2f}–{:.2f})", "factor", "factor_low", "factor_high"),
        }
    )


def _yearly(catchment: Catchment, rates: np.ndarray, days: np.ndarray) -> float:
    """The mm of an average year of some of the catchment's days, which may hold more summers than winters."""
    return float(mean_rate(rates[days], catchment.days[days], "day", calendar=True)) * DAYS_PER_YEAR
