"""Maps of a set of regions, by region or by cell. Colour shows how much; hatching, what cannot be told."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from rainshadow.analysis.regions import drought, wording, years
from rainshadow.analysis.regions.cells import Cells
from rainshadow.dashboard import pictures
from rainshadow.dashboard.figures.classes import Classes
from rainshadow.dashboard.figures.picture import Picture
from rainshadow.dashboard.figures.scales import CHANGE, DOUBT, Bivariate, Scale
from rainshadow.dashboard.report.facts import name_of
from rainshadow.dashboard.report.findings import Findings, SeasonQuestion
from rainshadow.data.errors import InputError
from rainshadow.data.geometry.inside import inside
from rainshadow.data.phrases import listing
from rainshadow.data.places import Box

DROUGHT_COLOURS = ("#6b3705", "#bf812d", "#e8ce92", "#f5f5f5", "#a6dbd2", "#35978f", "#01554c")
# A diverging scale reaches at least this many percent, so that a slight change never looks severe.
LEAST_REACH = 30.0
# Hatching follows the regions' outlines on a grid of this many cells across.
HATCH_CELLS = 400
LIKE_NORMAL = "cannot be told from normal"


def amounts(findings: Findings) -> Picture:
    table, timespan = findings.table, findings.timespan
    scale = Scale.spanning(table["mean"].to_numpy(), "Precipitation", timespan.units)
    title = f"How much fell, {findings.period}{_ends(table['mean'], 'most on', 'least on')}"
    return _of_totals(findings, title, scale, table["mean"])


def doubts(findings: Findings) -> Picture:
    margins = _widths(findings) / 2
    scale = Scale.spanning(margins.to_numpy(), "Could be off by", "% either way", DOUBT, log=False)
    title = f"How uncertain, {findings.period}{_ends(margins, 'most for', 'least for')}"
    return _of_totals(findings, title, scale, margins)


def both(findings: Findings) -> Picture:
    means, widths = findings.table["mean"].to_numpy(), _widths(findings).to_numpy()
    scale = Bivariate.by_thirds(means, widths, findings.timespan.units, "% of estimate")
    title = f"How wet, and how sure, {findings.period}"
    return _of_totals(findings, title, scale, scale.classify(means, widths))


def chances(findings: Findings, question: SeasonQuestion) -> Picture:
    """The odds; or, if some region's would rest on an assumed range, how far each lay from the threshold."""
    _require_range(findings)
    table, title = findings.chances(question), f"Was {findings.season} {question.comparison}?"
    texts = [wording.verdict(row, question.drier, question.threshold) for _, row in table.iterrows()]
    numbers = _numbers(table, "mm", normal="normal (mm)", chance=f"chance of {question.comparison}")
    if question.threshold is None or (table["chance"].isna() == table["mean"].isna()).all():
        scale = Scale(f"Chance of {question.comparison}", "%", 0, 100, CHANGE + "_r" * question.drier)
        note = f"Normal is the mean of {findings.baseline.label}." * (question.threshold is None)
        return _choropleth(findings, title, scale, 100 * table["chance"], texts, numbers, note)
    excess = table["mean"] - question.threshold
    scale = Scale.diverging(excess.to_numpy(), f"Above or below {question.threshold:,g} mm", "mm")
    note = "No odds are shown, as ranges are mostly assumed."
    picture = _choropleth(findings, title, scale, excess, texts, numbers, note)
    spanning = (table["lower"] < question.threshold) & (question.threshold < table["upper"])
    return _hatched(picture, spanning, f"the range includes {question.threshold:,g} mm")


def departures(findings: Findings) -> Picture:
    table, season, baseline = findings.table, findings.require_season(), findings.baseline
    texts = [wording.departure(row, season, baseline) for _, row in table.iterrows()]
    change, sure = _require_any(findings, table["departure"], texts), table["significant"]
    title = f"In {season}, {(sure & (change < 0)).sum()} of {change.count()} regions were drier than normal"
    title += f" and {(sure & (change > 0)).sum()} wetter"
    numbers = table.filter(regex="^(season|baseline|normal|departure|significant|rank)").reset_index()
    picture = _choropleth(findings, title, _departure_scale(findings, change), change, texts, numbers)
    return _hatched(picture, change.notna() & ~sure, LIKE_NORMAL)


def droughts(findings: Findings, months: int) -> Picture:
    table, season = findings.table, findings.require_season()
    texts = [wording.drought_class(row, months) for _, row in table.iterrows()]
    index = _require_any(findings, table[f"spi{months}"], texts)
    title = f"{(index <= -1).sum()} of {index.count()} regions ended {season} in a {months}-month drought"
    numbers = table.filter(regex=f"^(season$|baseline|spi{months})").reset_index()
    classes, note = (
        drought.class_numbers(index.to_numpy()),
        _guide(findings, table[f"spi{months}_years"].max()),
    )
    picture = _choropleth(findings, title, _drought_scale(months), classes, texts, numbers, note)
    unsure = (index.abs() >= 1) & (table[f"spi{months}_lower"] <= 0) & (table[f"spi{months}_upper"] >= 0)
    return _hatched(picture, unsure, LIKE_NORMAL)


def trends(findings: Findings) -> Picture:
    table, uses_gauges = findings.table, findings.regional.source.uses_gauges
    texts = [wording.trend(row, uses_gauges) for _, row in table.iterrows()]
    slope = _require_any(findings, table["trend_percent"], texts)
    told = table["trend_verdict"].isin([years.RISING, years.FALLING])
    title = f"A trend can be told in {told.sum() or 'none'} of {slope.count()} regions, {findings.period}"
    note = "About one region in 20 would show a trend by chance." * bool(told.any() and len(table) > 1)
    numbers = table.filter(regex="^(trend|network)").reset_index()
    picture = _choropleth(findings, title, _trend_scale(slope), slope, texts, numbers, note)
    return _hatched(picture, slope.notna() & ~told, years.NO_TREND)


def cell_amounts(findings: Findings, box: Box) -> Picture:
    study, source, timespan = findings.regional.study, findings.regional.source, findings.timespan
    picture = pictures.precipitation(study, source, timespan, box)
    return replace(picture, title=f"How much fell, {findings.period}", gauges=None)


def cell_departures(findings: Findings, cells: Cells) -> Picture:
    found = cells.departure(findings.timespan, findings.require_season(), findings.baseline)
    dry = _share(found, found["significant"] & (found["value"] < 0))
    title = f"In {findings.season}, {dry} of the area mapped was drier than normal"
    return _by_cell(findings, title, _departure_scale(findings, found["value"]), found, "value", LIKE_NORMAL)


def cell_droughts(findings: Findings, cells: Cells, months: int) -> Picture:
    found = cells.drought(findings.timespan, findings.require_season(), months, findings.baseline)
    title = f"{_share(found, found['value'] <= -1).capitalize()} of the area mapped ended {findings.season}"
    title += f" in a {months}-month drought"
    picture = _by_cell(findings, title, _drought_scale(months), found, "class", LIKE_NORMAL)
    return replace(picture, note=_guide(findings, found.attrs["years"]))


def cell_trends(findings: Findings, cells: Cells) -> Picture:
    found = cells.trend(findings.timespan)
    title = (
        f"A trend can be told on {_share(found, found['significant'])} of the area mapped, {findings.period}"
    )
    marking = found.attrs["marking"].removesuffix(".")
    return _by_cell(
        findings, title, _trend_scale(found["value"]), found, "value", marking[0].lower() + marking[1:]
    )


def _ends(values: pd.Series, most: str, least: str) -> str:
    if values.count() < 2:
        return ""
    return f": {most} {name_of(values.idxmax(), 30)}, {least} {name_of(values.idxmin(), 30)}"


def _share(found: xr.Dataset, chosen: xr.DataArray) -> str:
    area = np.cos(np.radians(found["lat"])) * found["value"].notnull()
    return wording.percent(float((area * chosen).sum() / area.sum())) if chosen.any() else "none"


def _guide(findings: Findings, count: float) -> str:
    short = f", whose {count:.0f} years make the classes only a guide" * bool(count < drought.FIRM_YEARS)
    return f"Judged against {findings.baseline.label}{short}."


def _percent_scale(values: pd.Series | xr.DataArray, label: str, units: str) -> Scale:
    scale = Scale.diverging(values.to_numpy(), label, units)
    reach = max(1.3 * scale.high, LEAST_REACH)  # the darkest shades would hide the hatching
    return replace(scale, low=-reach, high=reach)


def _departure_scale(findings: Findings, values: pd.Series | xr.DataArray) -> Scale:
    return _percent_scale(values, f"From the {findings.baseline.label} normal", "%")


def _trend_scale(values: pd.Series | xr.DataArray) -> Scale:
    return _percent_scale(values, "Trend", "% a decade")


def _drought_scale(months: int) -> Classes:
    return Classes.of(f"Over {months} months", dict(zip(drought.CLASSES, DROUGHT_COLOURS, strict=True)))


def _require_any(findings: Findings, values: pd.Series, reasons: list[str]) -> pd.Series:
    """If no region has a value, the map gives way to the reason of the one that is best covered."""
    if values.isna().all():
        raise InputError(reasons[int(findings.table["covered"].argmax())].removesuffix("."))
    return values


def _require_range(findings: Findings) -> None:
    run = findings.estimate
    if run is None or not run.model.probabilistic:
        cause = f"{run.model.name if run else findings.regional.source.name} gives one number and no range"
        raise InputError(cause, remedy="Show a run of a probabilistic model, such as best.")


def _widths(findings: Findings) -> pd.Series:
    """The widths of the ranges, as a percentage of the estimates."""
    _require_range(findings)
    table = findings.table
    return 100 * (table["upper"] - table["lower"]) / table["mean"].where(table["mean"] > 0)


def _of_totals(findings: Findings, title: str, scale: Scale | Bivariate, values: Iterable[float]) -> Picture:
    table, units = findings.table, findings.timespan.units
    texts = [
        wording.brief_amount(row, units) + "; the range is mostly assumed" * wording.is_assumed(row)
        for _, row in table.iterrows()
    ]
    return _choropleth(findings, title, scale, values, texts, _numbers(table, units))


def _choropleth(
    findings: Findings,
    title: str,
    scale: Scale | Bivariate,
    values: Iterable[float],
    texts: list[str],
    numbers: pd.DataFrame,
    note: str = "",
) -> Picture:
    partial = findings.table["covered"].between(0, wording.WHOLE, inclusive="neither")
    regions = findings.regional.shapes.assign(value=np.asarray(values), text=texts)
    regions = regions.clip(tuple(findings.regional.study.bounds), keep_geom_type=True)
    notes = [note, "Grey regions have no value." * bool(regions["value"].isna().any())]
    if partial.any():
        notes.append(
            f"Only partly covered: {listing((name_of(name, 30) for name in partial.index[partial]), 4)}."
        )
    return Picture(
        title=title,
        scale=scale,
        # The largest first, so that none hides another inside it.
        regions=regions.iloc[np.argsort(-shapely.area(regions.geometry.to_numpy()))],
        note=" ".join(filter(None, notes)),
        numbers=numbers,
        estimate=findings.estimate,
        attributes=_attributes(findings),
    )


def _hatched(picture: Picture, unsure: pd.Series, label: str) -> Picture:
    regions = picture.regions
    if regions is None or not unsure[regions.index].any():
        return picture
    box = Box(*regions.total_bounds)
    lat, lon = box.axes(max(box.east - box.west, box.north - box.south) / HATCH_CELLS)
    mask, points = np.zeros((len(lat), len(lon)), bool), np.meshgrid(lon, lat)
    for name, shape in regions.geometry.items():  # in the order drawn, so that an inner region decides
        mask[inside(shape, *points)] = unsure[name]
    return replace(picture, hatch=xr.DataArray(mask, {"lat": lat, "lon": lon}), hatch_label=label)


def _by_cell(
    findings: Findings, title: str, scale: Scale, found: xr.Dataset, coloured: str, label: str
) -> Picture:
    unsure = found["value"].notnull() & ~found["significant"]
    units = dict.fromkeys(("value", "lower", "upper"), found.attrs["units"] or "1") | {"mm": "mm a decade"}
    numbers = {
        name: values.astype("float32")
        .where(found["value"].notnull())
        .assign_attrs(units=units.get(str(name), "1"))
        for name, values in found.data_vars.items()
    }
    return Picture(
        title=title,
        scale=scale,
        field=found[coloured],
        hatch=unsure,
        hatch_label=label * bool(unsure.any()),
        note="" if found.attrs["marking"] else "This source has no range, so nothing is marked as unsure.",
        numbers=xr.Dataset(numbers),
        estimate=findings.estimate,
        attributes=_attributes(findings),
    )


def _attributes(findings: Findings) -> dict[str, str]:
    product = {} if findings.estimate else {"product": findings.regional.source.name}
    return {"period": findings.timespan.label, "baseline": findings.baseline.label, **product}


def _numbers(table: pd.DataFrame, units: str, **further: str) -> pd.DataFrame:
    names = {key: f"{key} ({units})" for key in ("mean", "lower", "upper")} | {
        "km2": "area (km2)",
        "covered": "share covered",
        "gauges": "gauges",
        "highest": "highest gauge (m)",
        "above": "share above it",
        "km3": "volume (km3)",
        "assumed": "share of the variance assumed",
        **further,
    }
    return table[list(names)].rename(columns=names).rename_axis("region").reset_index()
