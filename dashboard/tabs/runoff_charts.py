"""What the Runoff tab shows of one catchment's daily flow."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from rainshadow.analysis.runoff.calibration import Calibration, at_limit
from rainshadow.analysis.runoff.comparison import (
    CALIBRATED,
    UNCORRECTED,
    FlowComparison,
    hydrograph,
    in_words,
)
from rainshadow.analysis.runoff.parameters import RANGES
from rainshadow.analysis.runoff.skill import as_gauged
from rainshadow.dashboard import widgets
from rainshadow.dashboard.figures.chart import MONTH_TICKS, Band, Chart, Line, Mark
from rainshadow.dashboard.figures.scales import INK
from rainshadow.data.catchments.catchment import Catchment
from rainshadow.data.places import Floats

FLOW = "Flow (m³/s)"
MONTHS = np.arange(1, 13)
# Colours that no product uses.
FORCING_COLOURS = {CALIBRATED: "#9a5fe0", UNCORRECTED: "#9aa5b1"}
SOURCE_COLOURS = {"Rain": "#009E73", "Snowmelt": "#56B4E9", "Ice melt": "#CC79A7"}
BAND, BAND_LABEL = (0.025, 0.975), "95% band from its precipitation alone"


def record_chart(catchment: Catchment) -> Chart:
    """The river alone."""
    river = Line(catchment.days.values, catchment.discharge, label=_river(catchment), colour=INK, width=0.9)
    return Chart(f"{catchment.name}: the river's record", "", FLOW, [river], y_limits=(0, None))


def flow_chart(
    comparison: FlowComparison, name: str, draws: Floats | None, colours: Mapping[str, str], *, sources: bool
) -> Chart:
    """The hydrograph of one trial."""
    catchment, trial = comparison.catchment, comparison.trials[name]
    first, last = np.flatnonzero(comparison.days)[[0, -1]]
    shown = slice(first, last + 1)
    days = catchment.days.values[shown]
    numbers = hydrograph(catchment, trial).loc[first:last]
    marks: list[Mark] = []
    if sources and trial.sources is not None:
        marks += _stacked(days, trial.sources[:, shown])
    else:
        colour = colours[name]
        if draws is not None:
            lower, upper = np.quantile(draws[:, shown], BAND, axis=0)
            numbers = numbers.assign(lower=lower, upper=upper)
            marks.append(Band(days, lower, upper, label=BAND_LABEL, colour=colour, alpha=0.35))
        marks.append(
            Line(days, as_gauged(catchment, trial.flow)[shown], label=name, colour=colour, width=1.1)
        )
    marks.append(Line(days, catchment.discharge[shown], label=_river(catchment), colour=INK, width=0.9))
    title = f"{catchment.name}: flow from {name}"
    return Chart(title, "", FLOW, marks, y_limits=(0, None), numbers=numbers)


def cycle_chart(
    comparison: FlowComparison, name: str, draws: Floats | None, colours: Mapping[str, str], *, sources: bool
) -> Chart:
    """Means for each calendar month over the gauged days, of every trial or of one's sources."""
    catchment, chosen = comparison.catchment, comparison.trials[name]
    days = comparison.days & np.isfinite(catchment.discharge)
    member = catchment.days.month.to_numpy()[days, None] == MONTHS
    weights = member / np.where(member.any(axis=0), member.sum(axis=0), np.nan)

    def monthly(flow: Floats) -> Floats:
        return flow[..., days] @ weights

    marks: list[Mark] = []
    if sources and chosen.sources is not None:
        marks += _stacked(MONTHS, monthly(chosen.sources))
    else:
        if draws is not None:
            marks.append(Band(MONTHS, *np.quantile(monthly(draws), BAND, axis=0), colour=colours[name]))
        marks += [
            Line(
                MONTHS,
                monthly(comparison.trials[each].flow),
                label=each,
                colour=colour,
                width=1.1 + 1.4 * (each == name),
            )
            for each, colour in colours.items()
            if each in comparison.trials
        ]
    marks.append(Line(MONTHS, monthly(catchment.discharge), label=_river(catchment), colour=INK, dashed=True))
    return Chart(
        f"Seasonal cycle, {comparison.span}", "", FLOW, marks, y_limits=(0, None), x_ticks=MONTH_TICKS
    )


def score_table(comparison: FlowComparison, table: pd.DataFrame, name: str) -> str:
    """Markup, with the trial on show in bold."""
    return widgets.plain_table(in_words(table), f"Scores in the {comparison.years} years", bold=name)


def parameter_table(calibration: Calibration) -> str:
    rows = [
        [limits.meaning + (f" ({limits.units})" if limits.units else "")]
        + [f"{value:.3g}" + " (at limit)" * at_limit(name, value) for value in values]
        + [f"{limits.low:g} to {limits.high:g}"]
        for (name, limits), *values in zip(RANGES.items(), *calibration.fits, strict=True)
    ]
    headings = ["Parameter", "Best fit", "Driest fit", "Wettest fit", "Sought within"]
    return widgets.plain_table(pd.DataFrame(rows, columns=headings), "Calibrated parameters")


def _stacked(x: np.ndarray, sources: Floats) -> list[Mark]:
    tops = sources.cumsum(axis=0)
    return [
        Band(x, top - part, top, label=label, colour=colour, alpha=0.75)
        for (label, colour), part, top in zip(SOURCE_COLOURS.items(), sources, tops, strict=True)
    ]


def _river(catchment: Catchment) -> str:
    return "River (simulated)" if catchment.simulated else "River"
