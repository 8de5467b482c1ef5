"""The demo's catchment: a real basin, invented glaciers, and a river fed by the true weather.

The river is made cell by cell, with melt that follows sunshine, a bucket soil and a non-linear aquifer.
The runoff model has none of these, so it cannot recover the river exactly.
"""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
import tomli_w

from rainshadow.data.demo import climate, reanalysis, truth, weather
from rainshadow.data.demo.land import COARSE, GROUND, elevation, regions
from rainshadow.data.places import KM_PER_DEGREE, Floats, Places

NAME, FILE = "Beas in Kullu", "catchment.toml"
LEAST_MONTHS = 60
CALIBRATED = 0.6
ICE_LINE = 4400.0
"""Half of the land above this is glacier."""
STRIDE = 7
"""One cell of the terrain in this many, each way, is simulated."""


def precipitation(true: np.ndarray, modelled: np.ndarray, month: pd.Timestamp) -> Floats:
    """A month on (day, 1 + cell): the ERA5-like's mean over the basin, then what truly fell on each cell."""
    seen = COARSE.sample(reanalysis.precipitation(modelled, month), cells()).mean(axis=1)
    return np.column_stack([seen, truth.precipitation(true, _rates(), cells())])


def write(folder: Path, months: pd.DatetimeIndex, fallen: Floats) -> None:
    """`fallen` is the `precipitation` of the demo's months. A short demo is given earlier ones to calibrate on."""
    worlds = weather.true_world(), weather.modelled_world()
    earlier = weather.MONTHS[-LEAST_MONTHS:].difference(months)
    lead = [precipitation(worlds[0].activity(month), worlds[1].activity(month), month) for month in earlier]
    fallen = np.concatenate([*lead, fallen])
    days, heights = weather.DAYS[-len(fallen) :].rename("date"), cells().elevation
    area = _outline().area * KM_PER_DEGREE**2 * np.cos(np.radians(_outline().centroid.y))

    rng = np.random.default_rng([weather.SEED, 7])
    summer = np.cos(2 * np.pi * (days.day_of_year.to_numpy() - 190) / 365.25)
    wet = fallen[:, 1:].mean(axis=1)
    celsius = (
        22.5 - 5.6e-3 * heights.mean() + 10 * summer - 4 * wet / (wet + 4) + _spells(rng, len(days), 1.8)
    )
    runoff, balance = _runoff(fallen[:, 1:], celsius, summer)
    flow = runoff * area / 86.4 * np.exp(_spells(rng, len(days), 0.06))
    flow[400:440] = np.nan  # the gauge was out of order
    columns = {
        "precipitation": fallen[:, 0],
        "temperature": celsius - 0.7 + _spells(rng, len(days), 0.8),
        "discharge": flow,
    }
    pd.DataFrame(columns, days).round(2).to_csv(folder / "simulated_river.csv")
    profile = pd.DataFrame(
        {"elevation": heights, "area": area / len(heights), "ice": _icy() * area / len(heights)}
    )
    profile.sort_values("elevation").round(1).to_csv(folder / "hypsometry.csv", index=False)

    years = days.year.unique()
    split = round(CALIBRATED * len(years))
    keys = {
        "version": 1,
        "name": f"{NAME} (simulated)",
        "simulated": True,
        "area_km2": round(area),
        "glacier_area_km2": round(profile["ice"].sum()),
        "glacier_balance": [round(balance - 0.3, 1), round(balance + 0.3, 1)],
        "latitude": round(_outline().centroid.y, 2),
        "calibration": [str(years[0]), str(years[split - 1])],
        "test": [str(years[split]), str(years[-1])],
        "forcing": {
            "path": "simulated_river.csv",
            "elevation": round(heights.mean()),
            "precipitation": {"column": "precipitation", "units": "mm/day"},
            "temperature": {"column": "temperature", "units": "degC"},
        },
        "discharge": {"path": "simulated_river.csv", "column": "discharge", "units": "m3/s"},
        "hypsometry": {"path": "hypsometry.csv"},
        "glacier_profile": {"path": "hypsometry.csv", "area": "ice"},
        "outline": {"regions": "Sub-basins", "region": NAME},
    }
    header = "# The basin is real. Its weather, glaciers and river are simulated for the Rainshadow demo.\n"
    (folder / FILE).write_text(header + tomli_w.dumps(keys), encoding="utf-8")


@cache
def cells() -> Places:
    west, south, east, north = _outline().bounds
    rows = np.flatnonzero((south < GROUND.lat) & (GROUND.lat < north))[::STRIDE]
    columns = np.flatnonzero((west < GROUND.lon) & (GROUND.lon < east))[::STRIDE]
    lon, lat = np.meshgrid(GROUND.lon[columns], GROUND.lat[rows])
    inside = shapely.contains_xy(_outline(), lon, lat)
    return Places(lon[inside], lat[inside], elevation(GROUND)[np.ix_(rows, columns)][inside])


def _runoff(fallen: Floats, celsius: Floats, summer: Floats) -> tuple[Floats, float]:
    """In mm/day over the basin, and the glaciers' balance in m a year. The first year is run twice, to fill up."""
    heights, icy = cells().elevation, _icy()
    air = celsius[:, None] - 5.6e-3 * (heights - heights.mean())
    snowfall = fallen * (air < 1)
    # Warmth plus absorbed sunshine, after Pellicciotti et al. (2005).
    energy = (air > 0.5) * (2.4 * air + (5 + 2.5 * summer[:, None]) * np.exp(-fallen / 5))
    thirst = 0.19 * np.maximum(air, 0) * ~icy
    snow, soil, aquifer, runoff = np.zeros(len(heights)), np.zeros(len(heights)), 0.0, []
    ice = np.zeros(len(heights))
    for day in [*range(365), *range(len(air))]:
        snow += snowfall[day]
        melt = np.minimum(snow, energy[day])
        snow -= melt
        ice -= (ice_melt := 1.3 * icy * (energy[day] - melt))
        soil += fallen[day] - snowfall[day] + melt + ice_melt
        spilled = np.maximum(soil - 130, 0)
        soil = (soil - spilled) * (1 - thirst[day] / 130)
        aquifer += 0.65 * (spill := spilled.sum() / len(heights))
        aquifer -= (baseflow := (aquifer / 130) ** 1.8)
        runoff.append(0.35 * spill + baseflow)
    balance = float((snow + ice)[icy].mean() / len(runoff) * 365.25 / 1000)
    return np.convolve(runoff, [0.25, 0.35, 0.2, 0.12, 0.08])[365 : len(runoff)], balance


def _icy() -> np.ndarray:
    return (cells().elevation > ICE_LINE) & (np.arange(len(cells())) % 2 == 0)


def _spells(rng: np.random.Generator, days: int, spread: float) -> Floats:
    """Noise that lasts some days."""
    return np.convolve(rng.standard_normal(days), 0.6 * spread * 0.8 ** np.arange(200))[:days]


def _outline() -> shapely.Geometry:
    return regions("sub-basins")[NAME]


@cache
def _rates() -> np.ndarray:
    return climate.rates_at(cells())
