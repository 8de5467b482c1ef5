"""The maps of precipitation that several views share."""

from collections.abc import Iterable
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from rainshadow.analysis import exact_maps
from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.timespan import Timespan, covered
from rainshadow.dashboard.figures.picture import Picture
from rainshadow.dashboard.figures.scales import HEIGHT, Scale, number
from rainshadow.data.climate.normals import Normals
from rainshadow.data.errors import InputError
from rainshadow.data.geometry.inside import inside
from rainshadow.data.geometry.regrid import regrid
from rainshadow.data.memo import Memo
from rainshadow.data.places import Box, cell_size
from rainshadow.data.products import SCREEN_CELLS, MappedProduct, Product
from rainshadow.data.steps import mean_rate
from rainshadow.data.studies.study import Study

# A gauge's mean is shown if it read for this share of the time.
GAUGE_COMPLETENESS = 0.7
REPEATED = "These are normals: every year has the same twelve months."
QUANTITY_NAMES = {"land": "what fell", "gauge": "what a gauge would read"}
CATCH = "Gauges catch less than falls, above all of snow, so their dots should look drier than the map."
GAPS = "A cell with too many gaps in this period has no data."
OVERVIEW = "An interpolated overview; zoom in, or save it, for the model's own cells."

_extrapolated: WeakKeyDictionary[Estimate, Memo[xr.DataArray]] = WeakKeyDictionary()


def precipitation(
    study: Study,
    product: MappedProduct,
    timespan: Timespan,
    box: Box,
    *,
    statistic: str = "mean",
    scale: Scale | None = None,
) -> Picture:
    """A product's or a model's mean over the timespan. Without a `scale`, colours span what is in the box."""
    timespan = covered(timespan, product)
    if box.overlap(product.bounds) is None:
        raise InputError(f"{product.name} has nothing here", remedy=f"It covers {product.bounds}.")
    estimate = product if isinstance(product, Estimate) else None
    if estimate is None:
        mean = product.average(box, timespan.times, calendar=timespan.totals)
        rates = mean.to_dataset(name=(statistic := "precipitation"))
    else:
        rates = estimate.summary(box, timespan.times, calendar=timespan.totals)
    numbers = in_units(rates, timespan)
    field = numbers[statistic]
    lead = REPEATED if isinstance(product, Normals) else _cells_note(rates, estimate)
    gappy = estimate is None and np.isnan(field.values).mean() > 0.01
    return Picture(
        title=f"{product.name}{f' ({statistic}{of_what(estimate)})' if estimate else ''} · {timespan.label}",
        scale=scale or Scale.spanning(field.values, "Precipitation", timespan.units),
        field=field,
        gauges=gauge_means(study, timespan),
        note=f"{lead} {GAPS if gappy else ''}".strip(),
        hint=overview_hint(rates),
        numbers=numbers,
        estimate=estimate,
        attributes={"period": timespan.label, "product": product.name},
    )


def of_what(estimate: Estimate) -> str:
    """Words to follow "mean", for a model in which what fell is not what a gauge would read."""
    model = estimate.model
    return f" of {QUANTITY_NAMES[model.quantity]}" if model.tells_land_from_gauge else ""


def exceeds_gauges(product: MappedProduct) -> bool:
    """Whether it includes what gauges fail to catch."""
    model = product.model if isinstance(product, Estimate) else None
    return model is not None and model.tells_land_from_gauge and model.quantity == "land"


def beside_gauges(picture: Picture, *products: MappedProduct) -> Picture:
    """For a map with gauges' readings on it: say so if they are not expected to match."""
    if picture.gauges is None or not any(map(exceeds_gauges, products)):
        return picture
    return replace(picture, note=f"{CATCH} {picture.note}".strip())


def exceedance(estimate: Estimate, threshold: float, timespan: Timespan, box: Box) -> Picture:
    """The chance that the mean rate over the timespan, which is often one day, passes a threshold in mm/day."""
    timespan = covered(timespan, estimate)
    maps = estimate.map_of(lambda rate: {"chance": 100 * rate.exceedance(threshold)}, box, timespan.times)
    mean = "" if len(timespan.times) == 1 else "a mean of "
    return Picture(
        title=f"Chance of {mean}more than {number(threshold)} mm/day · {timespan.label}",
        scale=Scale("Chance", "%", 0, 100),
        field=maps["chance"],
        note=f"From {estimate.name}{of_what(estimate).replace(' of', ', for', 1)}. {_cells_note(maps, estimate)}",
        hint=overview_hint(maps),
        estimate=estimate,
        attributes={"period": timespan.label},
    )


def overview_hint(maps: xr.Dataset | xr.DataArray) -> str:
    return "" if maps.attrs.get("exact", True) else OVERVIEW


def _cells_note(maps: xr.Dataset, estimate: Estimate | None) -> str:
    """For a saved map whose cells are blocks of the terrain's."""
    if estimate is None or not exact_maps.wanted() or min(maps.sizes.values()) < 2:
        return ""
    size = cell_size(next(iter(maps.values())))
    return f"The model was run on cells of {size:.2g}°, at their mean height." * (
        size > 1.5 * estimate.resolution
    )


def starting_point(study: Study) -> Product | None:
    """The background, or else the study's first product or normals."""
    products = study.products_and_normals
    return products.get(study.background_name or "") or next(iter(products.values()), None)


def common_scale(study: Study, timespan: Timespan, *, steps: bool = False) -> Scale:
    """One scale for every product, so that colours compare. With `steps`, it spans single steps' values."""
    reference = starting_point(study)
    shown = replace(timespan, times=timespan.times[:1]) if steps else timespan
    samples = [np.empty(0)]
    if study.gauges is not None:
        samples.append(_at_gauges(study, timespan, steps=steps))
    if isinstance(reference, MappedProduct) and len(times := timespan.within(reference.times).times):
        samples.append(reference.average(study.bounds, times, calendar=timespan.totals).values)
    scales = [
        Scale.spanning(shown.factor * values, "", "") for values in samples if np.isfinite(values).any()
    ]
    ends = [end for scale in scales for end in (scale.low, scale.high)]
    return Scale.spanning(np.repeat(ends, 200), "Precipitation", shown.units)


def gauge_means(study: Study, timespan: Timespan) -> pd.Series | None:
    if study.gauges is None:
        return None
    return pd.Series(timespan.factor * _at_gauges(study, timespan), study.gauges.values.indexes["station"])


def _at_gauges(study: Study, timespan: Timespan, *, steps: bool = False) -> np.ndarray:
    """Each gauge's mean rate, or with `steps` all its readings."""
    values = study.require_gauges().values
    rates = values.values[values.indexes["time"].isin(timespan.times)]
    if steps:
        return rates
    return mean_rate(rates, timespan.times, study.step, GAUGE_COMPLETENESS, calendar=timespan.totals)


def in_units(rates: xr.Dataset, timespan: Timespan) -> xr.Dataset:
    factor, units = np.float32(timespan.factor), {"units": timespan.units}
    amounts = {name: (rate.dims, rate.values * factor, units) for name, rate in rates.data_vars.items()}
    return xr.Dataset(amounts, rates.coords)


def with_extrapolation(picture: Picture, estimate: Estimate, box: Box) -> Picture:
    """Hatch where the model reaches beyond its gauges and its rivers."""
    study, climate = estimate.study, estimate.model.climate
    trusted = sorted(set(climate.rivers) - set(climate.distrusted)) if climate else []

    def find() -> xr.DataArray:
        marks = estimate.extrapolation(study.require_terrain().window(box, max_cells=SCREEN_CELLS))
        beyond = marks["above"] | marks["far"]
        return (
            beyond & ~_in_any(beyond, study.require_rivers().table.geometry[trusted]) if trusted else beyond
        )

    label = (
        f"above the highest gauge ({estimate.highest_gauge:,.0f} m) "
        f"or over {number(float(f'{estimate.reach_km:.2g}'))} km from any gauge"
    )
    label += ", unless the model learned from that land's river" * bool(trusted)
    return replace(
        picture, hatch=_extrapolated.setdefault(estimate, Memo(2)).get(box, find), hatch_label=label
    )


def _in_any(grid: xr.DataArray, shapes: Iterable[shapely.Geometry]) -> np.ndarray:
    """Which cells have their centres in any of the shapes."""
    within, (lon, lat) = np.zeros(grid.shape, bool), (grid[name].values for name in ("lon", "lat"))
    for shape in shapes:
        west, south, east, north = shape.bounds
        rows, columns = (
            slice(*np.searchsorted(lat, (south, north))),
            slice(*np.searchsorted(lon, (west, east))),
        )
        within[rows, columns] |= inside(shape, lon[columns], lat[rows, None])
    return within


def change(new: Estimate, old: Estimate, timespan: Timespan, box: Box) -> Picture:
    timespan = covered(covered(timespan, new), old)
    after, before = (run.average(box, timespan.times, calendar=timespan.totals) for run in (new, old))
    hint = overview_hint(after) or overview_hint(before)
    if after.shape != before.shape:  # when saved, the slower model may have been run on coarser cells
        coarser = max(after, before, key=cell_size)
        after, before = (regrid(run, coarser["lat"].values, coarser["lon"].values) for run in (after, before))
    field = timespan.factor * (after - before)
    return Picture(
        title=f"Change from {old.name.split(':')[0]} to {new.name.split(':')[0]} · {timespan.label}",
        scale=Scale.diverging(field.values, "Drier (−) or wetter", timespan.units),
        field=field,
        note="Part of it is what gauges fail to catch, which only one of the runs adds."
        * (exceeds_gauges(new) != exceeds_gauges(old)),
        hint=hint,
        estimate=new,
        attributes={"period": timespan.label, "earlier_run": old.name},
    )


def terrain(study: Study, box: Box) -> Picture:
    elevation = study.require_terrain().window(box, max_cells=4 * SCREEN_CELLS)
    return Picture(
        title="Terrain",
        scale=Scale.spanning(elevation.values, "Elevation", "m", HEIGHT, log=False),
        field=elevation,
        gauges=study.gauges.stations["elevation"] if study.gauges else None,
    )
