"""The demo's gauged catchments: real basins, with the mean flow that the true weather gives them.

Evaporation comes from a monthly bucket with a snowpack, point by point. That is not a Budyko curve, so a
model that assumes one cannot recover the precipitation exactly.
"""

import json
from functools import cache
from pathlib import Path

import numpy as np
import shapely

from rainshadow.data.climate.months import MONTH_DAYS
from rainshadow.data.demo import climate, normals, weather
from rainshadow.data.demo.land import COARSE, FINE, elevation, regions
from rainshadow.data.places import KM_PER_DEGREE, Floats, Places

FILE = "simulated_rivers.geojson"
STUDY_KEYS = {
    "path": FILE,
    "label": "name",
    "discharge_column": "discharge",
    "units": "m3/s",
    "area_column": "area_km2",
    "fold_column": "fold",
    "glacier_loss_column": "glacier_loss",
    "glacier_loss_units": "mm/year",
}
# The basins of each river system. A system is one fold.
SYSTEMS = {
    "Indus": ("Upper Indus", "Kabul"),
    "Punjab": ("Upper Jhelum", "Upper Chenab", "Upper Ravi", "Upper Beas", "Upper Sutlej"),
    "Ganges": ("Upper Yamuna", "Upper Ganges", "Mahakali", "Karnali"),
    "East": ("Gandaki", "Koshi", "Teesta", "Upper Yarlung Tsangpo"),
    "North": ("Panj", "Vakhsh", "Zeravshan", "Kunduz", "Yarkand", "Karakash", "Yurungkash"),
}
# A sub-basin leaves out those upstream of it, which its gauge measures too.
UPSTREAM = {
    "Indus in Ladakh": ("Indus headwaters", "Zanskar"),
    "Kunar": ("Chitral",),
}
# The lowest parts of basins. Their gauges are the basins' own.
LOWEST = (" gorges", " main stem", " above ")
SOIL = 120.0
"""What the soil can hold, in mm."""
ICE_LINE, THINNING = 5300.0, 120.0
"""Land above this height in metres loses this many mm of water a year from its glaciers."""


def write(folder: Path, activity: np.ndarray, source: str) -> None:
    """`activity` is the true mean of each flow in each calendar month, on (flow, month, lat, lon) of `COARSE`."""
    rng, features = np.random.default_rng([weather.SEED, 10]), []
    for name, outline in outlines().items():
        points = points_in(outline)
        falls = _totals(activity, points)
        area = outline.area * KM_PER_DEGREE**2 * np.cos(np.radians(outline.centroid.y))
        loss = THINNING * np.mean(points.elevation > ICE_LINE)
        # Rating curves err, and more so in a small catchment.
        error = np.exp(rng.normal(0, 0.05 + 0.06 * np.sqrt(5000 / area)))
        runoff = (np.mean(falls.sum(axis=0) - evaporation(falls, points)) + loss) * error
        columns = {
            "name": name,
            "fold": _system_of(outline),
            "area_km2": round(area),
            "discharge": round(runoff * area * 1000 / (365.25 * 86400), 1),
            "glacier_loss": round(loss, 1),
        }
        features.append({"type": "Feature", "properties": columns, "geometry": outline.__geo_interface__})
    collection = {"type": "FeatureCollection", "features": features, "description": source}
    (folder / FILE).write_text(json.dumps(collection), encoding="utf-8")


@cache
def outlines() -> dict[str, shapely.Geometry]:
    """Every basin, and within them all the land above each sub-basin's outlet."""
    basins, parts = regions("basins"), regions("sub-basins")
    whole = {
        name: shapely.union_all([part, *(parts[other] for other in UPSTREAM.get(name, ()))])
        for name, part in parts.items()
        if name not in basins and not any(word in name for word in LOWEST)
    }
    return basins | {name: shapely.Polygon(shape.exterior) for name, shape in whole.items()}


def points_in(outline: shapely.Geometry) -> Places:
    """Some hundreds of the cells of `FINE`, evenly spread."""
    stride = max(round(np.sqrt(outline.area / 400) * FINE.per_degree), 1)
    west, south, east, north = outline.bounds
    rows = np.flatnonzero((south < FINE.lat) & (FINE.lat < north))[::stride]
    columns = np.flatnonzero((west < FINE.lon) & (FINE.lon < east))[::stride]
    lon, lat = np.meshgrid(FINE.lon[columns], FINE.lat[rows])
    inside = shapely.contains_xy(outline, lon, lat)
    return Places(lon[inside], lat[inside], elevation(FINE)[np.ix_(rows, columns)][inside])


def _totals(activity: np.ndarray, points: Places) -> Floats:
    """The mean total of each calendar month in mm, on (month, point)."""
    rates = np.einsum("fmp,fp->mp", COARSE.sample(activity, points), climate.rates_at(points))
    return rates * MONTH_DAYS[:, None]


def evaporation(falls: Floats, points: Places) -> Floats:
    """In mm a year at each point, from mm on (month, point). The year is run thrice, for the stores to settle."""
    celsius = normals.true_temperature(points.lat, points.elevation)
    snow, soil = np.zeros((2, len(points)))
    lost = []
    for fall, air, days in [*zip(falls, celsius, MONTH_DAYS, strict=True)] * 3:
        snowfall = fall * np.clip((3 - air) / 6, 0, 1)
        sublimation = np.minimum(snow + snowfall, 0.25 * days)
        melt = np.minimum(snow + snowfall - sublimation, 4 * days * np.maximum(air + 2, 0))
        snow += snowfall - sublimation - melt
        # Rock and steep ground shed some water before the soil can hold it.
        soil += 0.85 * (fall - snowfall + melt)
        drawn = np.minimum(soil, 0.15 * days * np.maximum(air + 3, 0) * np.sqrt(np.minimum(soil / SOIL, 1)))
        soil = np.minimum(soil - drawn, SOIL)
        lost.append(sublimation + drawn)
    return np.sum(lost[-12:], axis=0)


def _system_of(outline: shapely.Geometry) -> str:
    basin = max(regions("basins").items(), key=lambda item: item[1].intersection(outline).area)[0]
    return next(system for system, basins in SYSTEMS.items() if basin in basins)
