"""Writing results to files that say where they came from."""

import json
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import xarray as xr

from rainshadow.analysis.estimate import Estimate
from rainshadow.data.io.files import atomic
from rainshadow.data.steps import DATE_FORMAT
from rainshadow.data.studies.study import SIMULATED, Study

FORMAT_VERSION = 1

AXES = {
    "lat": {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"},
    "lon": {"standard_name": "longitude", "units": "degrees_east", "axis": "X"},
    "time": {"standard_name": "time", "long_name": "start of the period", "axis": "T"},
}
LONG_NAMES = {
    "precipitation": "mean precipitation rate",
    "mean": "mean of the estimated precipitation rate",
    "median": "median of the estimated precipitation rate",
    "lower": "2.5% quantile of {}",
    "upper": "97.5% quantile of {}",
}
# A spreadsheet runs a cell that starts with one of these as a formula.
FORMULA = r"^(?=[=+\-@\t\r])(?![+-]?\d+\.?\d*$)"


def provenance(study: Study | None = None, estimate: Estimate | None = None) -> dict[str, str | int]:
    """Attributes that say what made a file, from what, and whether any of it is simulated."""
    attributes: dict[str, str | int] = {
        "Conventions": "CF-1.10",
        "source": f"Rainshadow {version('rainshadow')}",
        "rainshadow_format": FORMAT_VERSION,
        "history": f"created {datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}",
    }
    if study is not None:
        attributes |= {"title": study.name, "study": Path(study.source).name, "step": study.step}
        if study.simulated:
            attributes["simulated"] = SIMULATED
    if estimate is not None:
        model = estimate.model
        attributes |= {
            "model": model.name,
            "model_options": json.dumps(model.options.model_dump()),
            "background": model.background.name if model.background else "none",
            "gauges": json.dumps(model.study.require_gauges().ids),
            "quantity": model.quantity if model.tells_land_from_gauge else "gauge",
            "comment": "Gauges under-catch snow, and an estimate fitted to them does too.",
        }
        if model.climate is not None:
            normals = model.climate.guess.normals
            attributes |= {
                "normals": normals.name if normals else "none",
                "rivers": json.dumps(model.climate.rivers),
            }
        if attributes["quantity"] == "land":
            attributes["comment"] = "This is what fell on the land, which is more than a gauge would catch."
    return attributes


def described(dataset: xr.Dataset, attributes: dict[str, str | int]) -> xr.Dataset:
    """The dataset with CF names and units on its axes and rates, and no packing left from its source."""
    dataset = dataset.drop_encoding().assign_attrs(attributes)
    for name in AXES.keys() & dataset.coords.keys():
        dataset[name].attrs = {
            key: value for key, value in AXES[name].items() if key != "axis" or name in dataset.dims
        }
        dataset[name].encoding["_FillValue"] = None
    for name in LONG_NAMES.keys() & dataset.data_vars.keys():
        units = dataset[name].attrs.get("units", "mm/day")
        long_name = LONG_NAMES[name].format(
            "what fell" if attributes.get("quantity") == "land" else "what a gauge would read"
        )
        dataset[name].attrs = {"long_name": long_name, "units": units, "cell_methods": "time: mean"}
    return dataset


def csv_text(table: pd.DataFrame, *, simulated: bool = False) -> str:
    """CSV in which every label stays text in a spreadsheet, and simulated rows say that they are."""

    def as_text(labels: pd.Series) -> pd.Series:
        if pd.api.types.is_numeric_dtype(labels) or pd.api.types.is_datetime64_any_dtype(labels):
            return labels
        return labels.astype("string").str.replace(FORMULA, "'", regex=True)

    table = table.assign(note="simulated") if simulated else table
    header = list(as_text(pd.Series(table.columns.astype(str))))
    safe = pd.concat([as_text(column) for _, column in table.items()], axis=1)
    return safe.to_csv(index=False, header=header, float_format="%.7g", lineterminator="\n")


def write_csv(table: pd.DataFrame, path: Path, *, simulated: bool = False) -> None:
    with atomic(path) as temporary:
        temporary.write_text(csv_text(table, simulated=simulated), encoding="utf-8", newline="")


def site_table(prediction: xr.Dataset, study: Study) -> pd.DataFrame:
    """Statistics or draws at named sites, as a row for each site and step, and for each draw."""
    dated = prediction.assign_coords(time=prediction.indexes["time"].strftime(DATE_FORMAT[study.step]))
    order = [name for name in ("draw", "station", "date") if name != "draw" or name in prediction.dims]
    return dated.rename(time="date").reset_coords(drop=True).to_dataframe(order).reset_index()
