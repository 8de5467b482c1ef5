"""The Compare tab's maps."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.analysis.compare.differences import Comparison, shared_time
from rainshadow.analysis.compare.profiles import Ends
from rainshadow.analysis.timespan import Timespan
from rainshadow.dashboard import pictures
from rainshadow.dashboard.figures.picture import Picture
from rainshadow.dashboard.figures.scales import DOUBT, Scale
from rainshadow.dashboard.seasons import parts_of_year
from rainshadow.dashboard.tabs.choices import first_model, short_name
from rainshadow.dashboard.tabs.compare.question import Question, basis, overview, shared_words
from rainshadow.data.errors import InputError
from rainshadow.data.geometry.regrid import area_mean
from rainshadow.data.places import Box, crop
from rainshadow.data.studies.study import Study


def amount(question: Question, side: int, box: Box) -> Picture:
    """One of the pair on its own cells, over the shared time and area."""
    pair = question.comparison(box)
    product, scale = pair.products[side], pictures.common_scale(question.study, pair.timespan)
    picture = pictures.precipitation(question.study, product, pair.timespan, box, scale=scale)
    assert picture.field is not None
    return replace(picture, field=crop(picture.field, pair.area), note=basis(pair))


def difference(question: Question, box: Box) -> Picture:
    pair = question.comparison(box)
    return _difference(question, pair, [pair], _minus(pair))


def seasons(question: Question, box: Box) -> dict[str, Comparison]:
    """Each part of the year that the pair shares in the period, in mm/day so that one scale serves all."""
    products = question.choices.pick(question.names, fewest=2)
    times = question.study.times.to_series().loc[question.period[0] : question.period[1]].index
    period = shared_time(products, Timespan(times, question.study.step, totals=False))
    parts = {name: period.season(months) for name, months in parts_of_year(question.study).items()}
    return {name: question.comparison(box, part) for name, part in parts.items() if len(part.times)}


def season_title(study: Study, name: str, pair: Comparison) -> str:
    return (
        name
        if len(pair.timespan.months) == len(parts_of_year(study)[name])
        else f"Part of the {name.lower()}"
    )


def seasonal_difference(question: Question, name: str, box: Box) -> Picture:
    parts = seasons(question, box)
    year = parts["Year"]
    if name not in parts:
        raise InputError(f"the two share no {name.lower()} months", remedy=shared_words(year.timespan))
    pair = parts[name]
    picture = _difference(
        question, pair, list(parts.values()), f"{season_title(question.study, name, pair)}: {_minus(pair)}"
    )
    _, june, december = parts_of_year(question.study)
    note = f"{basis(year)} {june} is June to September, and {december.lower()} December to March."
    return replace(picture, note=note, hatch_label=picture.hatch_label and _hatch_label(pair))


def ensemble_mean(question: Question, box: Box) -> Picture:
    group = question.comparison(box)
    timespan = group.timespan
    mean = timespan.factor * group.rates.mean("product", skipna=False)
    title = f"Mean of {', '.join(map(short_name, group.products))}"
    picture = _picture(group, title, pictures.common_scale(question.study, timespan), mean)
    picture = replace(picture, gauges=pictures.gauge_means(question.study, timespan))
    return pictures.beside_gauges(picture, *group.products)


def spread(question: Question, box: Box) -> Picture:
    group = question.comparison(box)
    field, units = (
        (100 * group.relative_spread, "% of their mean")
        if question.relative
        else (group.timespan.factor * group.spread, group.timespan.units)
    )
    scale = Scale.spanning(field.values, "Standard deviation", units, DOUBT)
    return _picture(group, f"Spread across {len(group.products)} products", scale, field)


def transect_map(study: Study, ends: Ends, box: Box) -> Picture:
    path = np.reshape(ends, (2, 2))
    sites = pd.DataFrame(path, columns=["lon", "lat"]).assign(label=["A", "B"])
    return replace(pictures.terrain(study, box), path=path, path_label="Transect", sites=sites)


def _minus(pair: Comparison) -> str:
    return " − ".join(map(short_name, pair.products))


def _difference(question: Question, pair: Comparison, on_one_scale: list[Comparison], title: str) -> Picture:
    def field_of(part: Comparison) -> xr.DataArray:
        return 100 * part.relative_difference if question.relative else part.timespan.factor * part.difference

    values = np.concatenate([field_of(part).values.ravel() for part in on_one_scale])
    units = "% of reference" if question.relative else pair.timespan.units
    scale = Scale.diverging(values, "Drier (−) or wetter", units)
    if question.relative and scale.high > 100:  # nothing is over 100% drier, so dark brown would never show
        scale = replace(scale, low=-100, high=100)
    picture = _picture(pair, title, scale, field_of(pair))
    if not question.hatched or (outside := pair.outside) is None:
        return picture
    assert isinstance(picture.numbers, xr.Dataset)
    label = _hatch_label(pair, f" ({float(area_mean(outside)):.0%} of the area)")
    numbers = picture.numbers.assign(outside_interval=outside.assign_attrs(units="1"))
    return replace(picture, hatch=outside == 1, hatch_label=label, numbers=numbers)


def _hatch_label(pair: Comparison, share: str = "") -> str:
    assert pair.model is not None
    other = next(product for product in pair.products if product is not pair.model)
    label = f"{short_name(other)} is outside {short_name(pair.model)}'s 95% interval for a gauge{share}"
    if pair.resolution < 1.5 * pair.model.resolution:
        return label
    return f"{label}; a cell's mean varies less than a gauge, so unhatched cells may disagree too"


def _picture(group: Comparison, title: str, scale: Scale, field: xr.DataArray) -> Picture:
    """Its download holds what is mapped, and each product on the same cells."""
    timespan, names = group.timespan, [f"product_{index + 1}" for index in range(len(group.products))]
    amounts = pictures.in_units(xr.Dataset(dict(zip(names, group.rates, strict=True))), timespan)
    numbers = xr.Dataset({"value": field.assign_attrs(long_name=title, units=scale.units), **amounts})
    sources = {name: product.name for name, product in zip(names, group.products, strict=True)}
    return Picture(
        title=f"{title} · {timespan.label}",
        scale=scale,
        field=field,
        note=basis(group),
        hint=overview(group),
        numbers=numbers,
        estimate=first_model(group.products),
        attributes={"period": timespan.label, **sources},
    )
