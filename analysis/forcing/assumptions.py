"""What stands in for the inputs that a study lacks, and where its inputs fall short of the area, in words."""

import calendar
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.analysis.forcing import radiation, wind
from rainshadow.analysis.forcing.coarse import Coarse, complete_days
from rainshadow.analysis.forcing.precipitation import guide_steps
from rainshadow.analysis.forcing.surface import DEFAULTS
from rainshadow.data.geometry.regrid import sample
from rainshadow.data.places import Box, Places, cell_size
from rainshadow.data.products import GridProduct
from rainshadow.data.steps import list_dates
from rainshadow.data.weather.land_maps import Maps

ABSENT = {
    "land_cover": f"No land cover was given: all land is grassland, with a roughness of {wind.GRASSLAND} m.",
    "vegetation": "No vegetation index was given: roughness has no seasons, and the forests do without it.",
    "albedo": f"No albedo was given: it is {radiation.ALBEDO} everywhere, which is too dark for snow.",
}
# The variable that each kind of map is for.
_SERVES = {
    "land_cover": "wind_speed",
    "vegetation": "wind_speed",
    "albedo": "shortwave",
    "correction": "precipitation",
}
# Cover is judged at about this many rows and columns of the area, as its maps may be very large.
_PROBES = (12, 48)
# In metres. A weather model's mountains are smoother than the real ones, but not higher or lower all over.
_MOST_OFFSET = 1000


def defaults(coarse: Coarse, names: Sequence[str], elevation: xr.DataArray) -> Iterator[str]:
    """The defaults that stand in for missing inputs of these variables, on the cells of `elevation`, in words."""
    weather, land = coarse.weather, _probes(elevation)
    # Wind is among the forests' predictors.
    used = {*names, "wind_speed"} if coarse.uses_forests(names) else names
    for key in (key for key, name in _SERVES.items() if name in used):
        if (maps := weather.maps(key)) is not None:
            yield from _gaps(key, maps, land)
        elif key in ABSENT:
            yield ABSENT[key]
    if "wind_speed" in names and not (weather.keys.land_cover or weather.keys.vegetation):
        yield "With neither land cover nor vegetation, the wind is only interpolated."
    if "precipitation" in names and "precipitation" not in weather.series:
        how = f"by {coarse.guide.name}" if coarse.guide else "smoothly"
        yield f"The weather has no precipitation of its own: daily totals are shared {how}, and evenly in time."
    if weather.orography is None:
        yield "No coarse elevation was given: it is the terrain's mean over each of the weather's cells."


def shortfalls(coarse: Coarse, names: Sequence[str], elevation: xr.DataArray) -> Iterator[str]:
    """Inputs that leave cells empty or wrong."""
    land = _probes(elevation)
    if not len(land):
        return
    if (
        "precipitation" in names
        and not (rain := Box.of(coarse.rain_cells)).contains(land.lon, land.lat).all()
    ):
        yield f"The daily precipitation covers only {rain}; cells beyond it are left empty."
    if "precipitation" in names:
        yield from _doubts_of_pattern(coarse, land)
    if (orography := coarse.weather.orography) is not None:
        offset = orography.at(land.lon, land.lat) - land.elevation
        if share := np.isnan(offset).mean():
            yield f"The coarse elevation lacks about {share:.0%} of the area; cells there may be empty."
        if np.isfinite(offset).any() and abs(usual := np.nanmedian(offset)) > _MOST_OFFSET:
            yield (
                f"The coarse elevation, from {orography.source}, is typically {usual:+,.0f} m off the terrain. "
                "Check `elevation` in [weather]."
            )


def _doubts_of_pattern(coarse: Coarse, land: Places) -> Iterator[str]:
    if coarse.uses_forests(["precipitation"]) and "pattern" not in coarse.weather.keys.model_fields_set:
        yield (
            "Precipitation is shared within coarse cells by the paper's forests, which did worse than smoothing in "
            'all our tests on real data. Set `pattern` in [weather]: to "smooth", to the name of finer normals or '
            'a finer product, or to "forests" to keep them.'
        )
    if (guide := coarse.guide) is None:
        return
    if guide.resolution > 0.99 * cell_size(coarse.rain_cells):
        yield f"The pattern, {guide.name}, is no finer than the daily precipitation, so it has no detail to add."
    if not guide.bounds.contains(land.lon, land.lat).all():
        yield f"The pattern, {guide.name}, covers only {guide.bounds}; beyond it totals are shared smoothly."
    if isinstance(guide, GridProduct):
        days = complete_days(coarse.series_behind(["precipitation"]))
        if len(lacking := days[~guide_steps(guide, days).isin(guide.times)]):
            yield f"The pattern, {guide.name}, lacks {list_dates(lacking)}; totals are shared smoothly then."


def _gaps(key: str, maps: Maps, land: Places) -> Iterator[str]:
    what, default = key.replace("_", " "), "grassland" if key == "land_cover" else f"{DEFAULTS[key]:g}"
    rows = (land[land.lat == lat] for lat in np.unique(land.lat))
    strips = ((maps.window(0, row.bounds), row) for row in rows)
    blank = wind.UNCLASSIFIED if key == "land_cover" else np.nan
    if empty := sum(np.isnan(sample(cells.where(cells != blank), row)).sum() for cells, row in strips):
        yield f"The {what} map lacks about {empty / len(land):.0%} of the area, where it is taken as {default}."
    year = pd.date_range("2001-01", periods=12, freq="MS")
    if months := [calendar.month_abbr[month] for month in year.month[~maps.has_season(year)]]:
        instead = "it is 1" if key == "correction" else "the nearest month stands in"
        yield f"There is no {what} map for {', '.join(months)}: {instead}."


def _probes(elevation: xr.DataArray) -> Places:
    rows, columns = (-(-size // most) for size, most in zip(elevation.shape, _PROBES, strict=True))
    cells = Places.of_cells(elevation[rows // 2 :: rows, columns // 2 :: columns])
    return cells[np.isfinite(cells.elevation)]
