"""A figure, or the numbers behind it, as a file."""

import re
import tempfile
import unicodedata
from pathlib import Path

import pandas as pd
import xarray as xr

from rainshadow.analysis.exports import outputs
from rainshadow.dashboard.figures.chart import Chart
from rainshadow.dashboard.figures.picture import Picture
from rainshadow.dashboard.figures.scales import Scale
from rainshadow.data.places import Box
from rainshadow.data.studies.study import Study

NAME_BYTES = 230  # file systems allow 255
IMAGES = ("png", "svg", "pdf")
KINDS = {
    "png": "PNG image",
    "svg": "SVG image",
    "pdf": "PDF image",
    "csv": "CSV table",
    "nc": "netCDF grid",
    "tif": "GeoTIFF grid",
}


def kinds_for(figure: Picture | Chart) -> list[str]:
    gridded = isinstance(figure, Picture) and isinstance(_numbers(figure), xr.Dataset)
    return list(KINDS) if gridded else [*IMAGES, "csv"]


def file_name(title: str, study: Study, kind: str) -> str:
    """Letters and digits of any script, with the marks that are vowels in Devanagari and Urdu."""
    text = unicodedata.normalize("NFC", f"{'simulated' if study.simulated else ''} {title}".lower())
    words = "".join(c if unicodedata.category(c)[0] in "LMN" or c == "_" else " " for c in text).split()
    stem = "-".join(words)[:80].encode()[:NAME_BYTES].decode(errors="ignore")
    return f"{stem or 'figure'}.{kind}"


def file_content(figure: Picture | Chart, study: Study, kind: str, box: Box | None = None) -> bytes:
    if kind in IMAGES:
        from rainshadow.dashboard.figures.printing import render

        return render(figure, study, kind, box=box)
    attributes = outputs.provenance(study, figure.estimate) | {"figure": figure.title}
    attributes |= ({"note": figure.note} if figure.note else {}) | getattr(figure, "attributes", {})
    numbers = _numbers(figure)
    if kind == "csv":
        return table_content(
            _as_table(numbers) if isinstance(numbers, xr.Dataset) else numbers, study, attributes
        )
    dataset = outputs.described(numbers, attributes)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"figure.{kind}"
        if kind == "nc":
            from rainshadow.analysis.exports import write_grids

            write_grids(dataset, path)
        else:
            _write_geotiff(dataset, path)
        return path.read_bytes()


def table_content(table: pd.DataFrame, study: Study, attributes: dict[str, str | int] | None = None) -> bytes:
    """CSV under lines of provenance that start with #. They hold no commas, so each stays one cell of text."""
    attributes = {
        key: value for key, value in (attributes or outputs.provenance(study)).items() if key != "Conventions"
    }
    lines = (re.sub(r'[,;"\s]+', " ", f"# {key}: {value}") + "\n" for key, value in attributes.items())
    rows = outputs.csv_text(table, simulated=study.simulated)
    if "#" in rows:  # outside quotes, a reader that skips those lines would take it for the start of another
        rows = re.sub(r'("[^"]*")|[^,"\n]*#[^,"\n]*', lambda cell: cell[1] or f'"{cell[0]}"', rows)
    return ("".join(lines) + rows).encode()


def _numbers(figure: Picture | Chart) -> xr.Dataset | pd.DataFrame:
    if isinstance(figure, Chart):
        return figure.table()
    if figure.numbers is not None:
        return figure.numbers
    label, units = (
        (figure.scale.label, figure.scale.units) if isinstance(figure.scale, Scale) else ("class", "1")
    )
    column = f"{label} ({units})"
    if figure.field is not None:
        return figure.field.drop_attrs().assign_attrs(long_name=label, units=units).to_dataset(name="value")
    if figure.regions is not None:
        return figure.regions["value"].rename(column).rename_axis("region").reset_index()
    return pd.DataFrame({column: figure.gauges}).rename_axis("station").reset_index()


def _as_table(dataset: xr.Dataset) -> pd.DataFrame:
    names = {name: f"{name} ({values.attrs.get('units', '1')})" for name, values in dataset.data_vars.items()}
    return (
        dataset.reset_coords(drop=True).to_dataframe().dropna(how="all").rename(columns=names).reset_index()
    )


def _write_geotiff(dataset: xr.Dataset, path: Path) -> None:
    """A band for each variable, north row first."""
    import rasterio

    bands = dataset.to_dataarray().transpose(..., "lat", "lon").values[:, ::-1].astype("float32")
    count, height, width = bands.shape
    transform = rasterio.transform.from_bounds(*Box.of(dataset), width, height)
    profile = {"crs": "EPSG:4326", "dtype": "float32", "nodata": float("nan"), "compress": "deflate"}
    with rasterio.open(path, "w", "GTiff", width, height, count, transform=transform, **profile) as file:
        file.write(bands)
        file.descriptions = tuple(dataset.data_vars)
        file.units = tuple(values.attrs.get("units", "") for values in dataset.data_vars.values())
        file.update_tags(**dataset.attrs)
