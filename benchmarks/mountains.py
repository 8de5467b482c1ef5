"""Skill in the mountains, at rivers, gauges and stations' normals that the model never saw."""

from collections.abc import Iterator
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from benchmarks.figures import MOUNTAINS, REAL_DATA, Figure
from benchmarks.skill import headline
from rainshadow.analysis import Estimate, fit, validate
from rainshadow.analysis.rivers.balance import water_balance
from rainshadow.analysis.rivers.held_out import held_out_balance
from rainshadow.analysis.rivers.scores import river_scores
from rainshadow.data import Study, open_study
from rainshadow.data.demo import ASSETS
from rainshadow.data.rivers.rivers import Rivers, outline_areas
from rainshadow.data.steps import DAYS_PER_YEAR

# Mean runoff in mm a year before 1994, from the Global Runoff Data Centre.
HIMALAYA = {"Hunza": 938, "Upper Chenab": 1114, "Karnali": 816, "Arun": 473}
WET_MM = 2000


def measure() -> Iterator[Figure]:
    study = open_study(MOUNTAINS)
    scores = river_scores(held_out_balance(study, "best"))
    yield Figure("best: river above precipitation", 100 * scores["above"], "%", at_most=10)
    yield Figure("best: typical miss at rivers", scores["miss"], "times", at_most=1.35)
    yield Figure("best: median runoff / observed", scores["ratio"], "", 1.1, 0.9)
    yield Figure("best: rivers inside the 95% range", 100 * scores["coverage"], "%", 97, 90)
    yield Figure("best: that range's upper end over its lower", scores["width"], "times")

    estimate = fit(study, "best")
    basins = water_balance(himalayan(study), estimate)
    for name, row in basins.iterrows():
        yield Figure(f"best: {name}, runoff / observed", row["runoff"] / row["observed"], "")
    yield Figure("best: typical miss in the Himalaya", river_scores(basins)["miss"], "times", at_most=1.3)

    gauges = headline(validate(study, "best", folds="column"))
    yield Figure("best: MAE at gauges", gauges["mae"], "", at_most=0.64)
    yield Figure("best: readings inside the 95% interval", 100 * gauges["coverage"], "%", 97, 92)
    yield from station_normals(estimate)


def himalayan(study: Study) -> Study:
    """The study with four of the demo's outlines as its rivers."""
    outlines = pd.concat([gpd.read_file(ASSETS / f"{name}.geojson") for name in ("basins", "sub-basins")])
    table = outlines.drop_duplicates("name").set_index("name").loc[list(HIMALAYA), ["geometry"]]
    areas, runoff = outline_areas(table.geometry), list(HIMALAYA.values())
    table = table.assign(area_km2=areas, runoff=runoff, glacier_loss=0.0, fold="", years=np.nan)
    return replace(study, rivers=Rivers(table))


def station_normals(estimate: Estimate) -> Iterator[Figure]:
    stations = pd.read_csv(REAL_DATA / "mountains/station_normals.csv")
    normal = stations["normal"].to_numpy() / DAYS_PER_YEAR
    means = estimate.period_mean(stations, quantity="gauge")
    ratio, wet = means["mean"].values / normal, stations["normal"] > WET_MM
    inside = (means["lower"].values <= normal) & (normal <= means["upper"].values)
    yield Figure(
        "best: typical miss at stations' normals", np.exp(np.median(np.abs(np.log(ratio)))), "times", 1.16
    )
    yield Figure("best: normals inside the 95% interval", 100 * inside.mean(), "%", at_least=92)
    yield Figure(f"best: median share of normals over {WET_MM} mm", np.median(ratio[wet]), "", at_least=0.75)
    yield Figure("best: those inside the 95% interval", 100 * inside[wet].mean(), "%")
