"""The seasons that a study offers, which follow its climate."""

import calendar

import numpy as np
import pandas as pd

from rainshadow.data.places import Box, Floats
from rainshadow.data.steps import SEASONS
from rainshadow.data.studies.study import Study

Months = tuple[int, ...]

TROPIC = 23.4
# Where a wet June to September is called the monsoon, and the share of the year's total that makes it wet.
MONSOON_ASIA, MONSOON_SHARE = Box(60, 5, 125, 40), 0.45
# The wettest four months are a wet season if they get this many times as much as the driest four.
WET_TO_DRY = 2.0
QUARTERS = ((12, 1, 2), (3, 4, 5), (6, 7, 8), (9, 10, 11))


def seasons_of(study: Study) -> dict[str, Months]:
    """By labels such as "Wet season (May–Aug)". A season with no month in the study's record is left out."""
    cycle = _cycle(study)
    if _has_monsoon(study, cycle):
        named = [("Monsoon", SEASONS["JJAS"]), ("Winter", SEASONS["DJFM"])]
    else:
        named = [*_wet_and_dry(cycle), *zip(_quarter_names(study), QUARTERS, strict=True)]
    recorded = set(study.times.month)
    return {
        f"{name} ({_span(months)})" if name else _span(months): months
        for name, months in named
        if recorded & set(months)
    }


def parts_of_year(study: Study) -> dict[str, Months]:
    """The year, June to September and December to March, each by its name in the study's climate."""
    december, _, june, _ = _quarter_names(study)
    if _has_monsoon(study, _cycle(study)):
        june, december = "Monsoon", "Winter"
    return {
        "Year": SEASONS["Annual"],
        june or "Middle of the year": SEASONS["JJAS"],
        december or "Turn of the year": SEASONS["DJFM"],
    }


def _cycle(study: Study) -> Floats | None:
    """The mean rate in each calendar month, if gauges or normals tell all twelve. Products can be slow to read."""
    if study.gauges is not None:
        values = study.gauges.values
        readings = pd.DataFrame(values.values, values.indexes["time"].month)
        cycle = readings.groupby(level=0).mean().mean(axis=1).dropna()
        if len(cycle) == 12:
            return cycle.to_numpy(float)
    for normals in study.normals.values():
        if np.isfinite(rates := normals.months.mean(("lat", "lon")).values).all():
            return rates
    return None


def _has_monsoon(study: Study, cycle: Floats | None) -> bool:
    box = study.bounds
    if not MONSOON_ASIA.contains((box.west + box.east) / 2, (box.south + box.north) / 2):
        return False
    return cycle is None or bool(cycle[np.array(SEASONS["JJAS"]) - 1].sum() >= MONSOON_SHARE * cycle.sum())


def _wet_and_dry(cycle: Floats | None) -> list[tuple[str, Months]]:
    if cycle is None:
        return []
    spells = (np.arange(12)[:, None] + np.arange(4)) % 12
    totals = cycle[spells].sum(axis=1)
    if totals.max() <= WET_TO_DRY * totals.min():
        return []
    wet, dry = (tuple((spells[start] + 1).tolist()) for start in (totals.argmax(), totals.argmin()))
    return [("Wet season", wet), ("Dry season", dry)]


def _quarter_names(study: Study) -> tuple[str, ...]:
    """From December on. The tropics have no winter."""
    latitude = (study.bounds.south + study.bounds.north) / 2
    if abs(latitude) < TROPIC:
        return ("",) * 4
    return (
        ("Winter", "Spring", "Summer", "Autumn") if latitude > 0 else ("Summer", "Autumn", "Winter", "Spring")
    )


def _span(months: Months) -> str:
    return f"{calendar.month_abbr[months[0]]}–{calendar.month_abbr[months[-1]]}"
