"""Warning of gauges and products that are many times off the normals, as a slip of units makes them.

Real differences are large too: in a dry valley, a gauge may catch a tenth of what a coarse grid gives.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from rainshadow.data.climate import shipped
from rainshadow.data.climate.normals import Normals
from rainshadow.data.climate.readers import read_months
from rainshadow.data.gauges.network import Gauges
from rainshadow.data.grids import GridKeys
from rainshadow.data.grids.readers import GridReading
from rainshadow.data.io.reading import Reading
from rainshadow.data.phrases import listing
from rainshadow.data.places import Floats, Places
from rainshadow.data.products import GridProduct, TableProduct
from rainshadow.data.steps import DAYS_PER_YEAR, days_in

# The ratios to the normals that pass, for a record of a year or more. A shorter one may be three times as far off.
# One gauge may be far drier than a network or a grid, as in a deep valley, so it is first only noted.
WHOLE, GAUGE_NOTED, GAUGE = (1 / 6, 5), (1 / 8, 3.5), (1 / 15, 5)
SHORTEST_DAYS = 28
# In mm. A smaller total counts as this, so that one shower in a desert raises no alarm.
SLIGHT = 5.0
# Normals that take more values than this to read would slow the opening of a study.
_QUICK_VALUES = 6_000_000
_ADVICE = (
    "Check `units` and `missing`: tenths of a mm give 10 times too much, inches 25 times too little, "
    "and mm/h, mm/day and mm/month differ by 24 and 30."
)


def off_normals(
    normals: Mapping[str, Normals], gauges: Gauges | None, products: Mapping[str, GridProduct | TableProduct]
) -> tuple[list[str], list[str]]:
    """Notes and warnings on the gauges and products that are many times wetter or drier than the normals."""
    if (reference := _quickest(normals)) is None:
        return [], []
    notes, warnings, ratios = [], [], []

    def about(odd: pd.DataFrame) -> str:
        told = listing(f"{name} has {_times(ratio)} its normal" for name, ratio in odd["ratio"].items())
        return f"Gauges: Against the normals ({reference.name}), {told}. {_ADVICE}"

    if gauges:
        each = _at_stations(gauges.reading, gauges.places, reference)
        ratio, days = each.median()
        if len(each) > 2 and _is_off(ratio, days, WHOLE):
            ratios.append(("Gauges", ratio, days))
        else:
            noted, far = (_is_off(each["ratio"], each["days"], limits) for limits in (GAUGE_NOTED, GAUGE))
            notes += [about(each[noted & ~far])] if (noted & ~far).any() else []
            warnings += [about(each[far])] if far.any() else []
    for name, product in products.items():
        if isinstance(product, GridProduct):
            ratios.append((name, *_on_grid(product.reading, reference)))
        elif gauges:
            ratio, days = _at_stations(product.reading, gauges.places, reference).median()
            ratios.append((name, ratio, days))
    return notes, warnings + [
        f"{name}: Amounts are {_times(ratio)} the normals ({reference.name}). {_ADVICE}"
        for name, ratio, days in ratios
        if _is_off(ratio, days, WHOLE)
    ]


def _quickest(normals: Mapping[str, Normals]) -> Normals | None:
    """The first normals that are quick to read, or else the shipped ones in their place."""
    quick = next((each for each in normals.values() if each.maps.cost <= _QUICK_VALUES), None)
    if quick or not normals:
        return quick
    first = next(iter(normals.values()))
    if (box := first.bounds.overlap(shipped.REGION)) is None:
        return None
    maps = read_months([shipped.FILES[shipped.ERA5]], GridKeys(path=shipped.ERA5), "precipitation", box)
    return Normals(shipped.ERA5, maps, first.times)


def _at_stations(reading: Reading, places: Places, normals: Normals) -> pd.DataFrame:
    """Each station's `ratio` to the normals, and the `days` that it rests on."""
    values = reading.values.reindex(station=places.station).transpose("time", "station")
    times, rates = values.indexes["time"], values.values
    present = np.isfinite(rates)
    days = days_in(times, reading.step)
    by_month = (times.month.to_numpy() == np.arange(1, 13)[:, None]) * days
    held = by_month @ present
    expected = (held * normals.monthly_at(places)).sum(0)
    # Wild readings and codes are for quality control, so none counts for over twice the top tenth of wet steps.
    rates = np.where(present, rates, 0)
    rank = len(times) - 1 - (rates > 0).sum(0) // 10
    totals = days @ np.minimum(rates, 2 * np.sort(rates, axis=0)[rank, np.arange(len(places))])
    table = pd.DataFrame({"ratio": _ratio(totals, expected), "days": held.sum(0)}, places.station)
    return table[table["days"] >= 3 * SHORTEST_DAYS].dropna()


def _on_grid(reading: Reading, normals: Normals) -> tuple[float, float]:
    """The ratio on a sample of steps and cells, which grows for as long as it looks wrong, and the record's days."""
    ratio, days = np.nan, float(days_in(reading.values.indexes["time"], reading.step).sum())
    samples = reading.samples() if isinstance(reading, GridReading) else [reading.values]
    for sample in samples if days >= SHORTEST_DAYS else ():
        sample = sample[:, :: sample.shape[1] // 40 + 1, :: sample.shape[2] // 40 + 1]
        lon, lat = np.meshgrid(sample["lon"], sample["lat"])
        usual = normals.monthly_at(Places(lon.ravel(), lat.ravel(), np.zeros(lon.size)))
        usual, rates = usual[sample.indexes["time"].month - 1], sample.values.reshape(len(sample), -1)
        if not (both := np.isfinite(usual) & np.isfinite(rates)).any():
            continue
        ratio = float(_ratio(days * rates[both].mean(), days * usual[both].mean()))
        if 1 / 3 < ratio < 3:
            break
    return ratio, days


def _ratio(total: Floats, normal: Floats) -> Floats:
    """Of two totals in mm."""
    return np.maximum(total, SLIGHT) / np.maximum(normal, SLIGHT)


def _is_off(ratio: Any, days: Any, passing: tuple[float, float]) -> np.ndarray:
    leeway = np.where(days < 0.9 * DAYS_PER_YEAR, 3, 1)
    return (ratio < passing[0] / leeway) | (ratio > passing[1] * leeway)


def _times(ratio: float) -> str:
    return f"{ratio:,.0f} times" if ratio > 1 else f"1/{1 / ratio:,.0f} of"
