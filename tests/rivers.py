"""Small catchments with a known truth, in memory and as files."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
import tomli_w

from rainshadow.analysis.runoff.calibration import Calibration
from rainshadow.analysis.runoff.model import CatchmentModel
from rainshadow.analysis.runoff.parameters import RANGES, parameters_at
from rainshadow.data.catchments.bands import Bands, Profile
from rainshadow.data.catchments.catchment import Catchment
from rainshadow.data.steps import parse_period

DAYS = pd.date_range("2001-01-01", "2003-12-31", name="time")
OUTLINE = shapely.box(77, 31, 78, 32)
AREA_KM2 = 10_540
TRUE = parameters_at(np.full(len(RANGES), 0.5))._replace(precipitation_factor=0.7, cold_ratio=1.0)


def make_catchment(icy=0.1, **changes):
    """Its forcing is too wet, and its river is the model's own with the `TRUE` parameters."""
    rng = np.random.default_rng(3)
    summer = np.cos(2 * np.pi * (DAYS.day_of_year.to_numpy() - 200) / 365)
    catchment = Catchment(
        name="Brook",
        area_km2=AREA_KM2,
        latitude=31.5,
        bands=Bands.of(Profile.assumed(3000, 500, 1 - icy), Profile.assumed(4200, 250, icy) if icy else None),
        days=DAYS,
        precipitation=rng.exponential(9, len(DAYS)) * (rng.random(len(DAYS)) < 0.4),
        temperature=1 + 11 * summer + rng.normal(0, 2, len(DAYS)),
        forcing_elevation=3000,
        discharge=np.full(len(DAYS), np.nan),
        periods={"calibration": parse_period("2001", "2002"), "test": parse_period("2003", "2003")},
        outline=OUTLINE,
    )
    catchment = replace(catchment, **changes)
    return replace(catchment, **{"discharge": CatchmentModel(catchment).flow(TRUE), **changes})


def true_calibration(catchment):
    return Calibration(
        catchment, TRUE, *(TRUE._replace(precipitation_factor=factor) for factor in (0.56, 0.84))
    )


def river_table():
    catchment = make_catchment()
    columns = {"rain": catchment.precipitation, "air": catchment.temperature, "flow": catchment.discharge}
    return pd.DataFrame(columns, DAYS.rename("date")).round(3)


def write_catchment(folder, table=None, **changes):
    """A change that is a table is merged with the usual one, and a key given as None is left out."""
    (river_table() if table is None else table).to_csv(folder / "river.csv")
    (folder / "outline.geojson").write_text(shapely.to_geojson(OUTLINE))
    keys = {
        "name": "Brook",
        "area_km2": AREA_KM2,
        "glacier_area_km2": AREA_KM2 / 10,
        "latitude": 31.5,
        "mean_elevation": 3120,
        "glacier_elevation": 4200,
        "calibration": [2001, 2002],
        "test": [2003, 2003],
        "forcing": {
            "path": "river.csv",
            "elevation": 3000,
            "precipitation": {"column": "rain", "units": "mm/day"},
            "temperature": {"column": "air", "units": "°C"},
        },
        "discharge": {"path": "river.csv", "column": "flow", "units": "m³/s"},
    }
    for key, value in changes.items():
        keys[key] = keys.get(key, {}) | value if isinstance(value, dict) else value
    path = folder / "catchment.toml"
    path.write_text(tomli_w.dumps({key: value for key, value in keys.items() if value is not None}), "utf-8")
    return path
