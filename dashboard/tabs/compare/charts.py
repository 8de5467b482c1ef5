"""The Compare tab's charts."""

from typing import Any

import numpy as np
import pandas as pd

from rainshadow.analysis.compare import profiles
from rainshadow.analysis.compare.differences import shared_area, shared_time
from rainshadow.dashboard import pictures
from rainshadow.dashboard.figures.chart import Band, Bars, Chart, Dots, Line, Mark
from rainshadow.dashboard.figures.scales import INK, number
from rainshadow.dashboard.tabs.choices import first_model, short_name
from rainshadow.dashboard.tabs.compare.maps import season_title, seasons
from rainshadow.dashboard.tabs.compare.question import Question, shared_words
from rainshadow.data.places import Box

MOST_DOTS = 1500
LAND = "#8a7f72"


def agreement(question: Question, box: Box) -> Chart:
    pair = question.comparison(box)
    timespan, names = pair.timespan, [short_name(product) for product in pair.products]
    cells = timespan.factor * pair.rates.values[:, pair.rates[0].notnull().values]
    y, x = np.random.default_rng(0).choice(cells, min(MOST_DOTS, cells.shape[1]), replace=False, axis=1)
    top = max(x.max(), y.max())
    information, correlation = (number(round(value, 2)) for value in (pair.information, pair.correlation))
    first, second = (number(timespan.factor * mean) for mean in pair.means)
    drawn = f"; {len(x):,} cells are drawn" if len(x) < pair.cell_count else ""
    dots = Dots(x, y, size=3.5, alpha=0.45, colour=question.choices.colour(pair.products[0]))
    return Chart(
        f"Mutual information (NMI) {information} · r {correlation}",
        f"{names[1]} ({timespan.units})",
        f"{names[0]} ({timespan.units})",
        [Line([0, top], [0, top], colour=INK, dashed=True, width=1), dots],
        square=True,
        note=f"Area means: {first} {timespan.units} for {names[0]}, {second} for {names[1]}. "
        f"NMI runs from 0, unrelated, to 1, the same pattern ({pair.classes} classes{drawn}).",
        numbers=pd.DataFrame(cells.T, columns=[f"{p.name} ({timespan.units})" for p in pair.products]),
        estimate=first_model(pair.products),
    )


def area_means(question: Question, box: Box) -> Chart:
    group = question.comparison(box)
    bars = [
        Bars([index], [group.timespan.factor * mean], width=0.6, colour=question.choices.colour(product))
        for index, (product, mean) in enumerate(zip(group.products, group.means, strict=True))
    ]
    return Chart(
        f"Mean over the shared area · {group.timespan.label}",
        "",
        group.timespan.units,
        bars,
        y_limits=(0, None),
        x_ticks=dict(enumerate(map(short_name, group.products))),
        estimate=first_model(group.products),
    )


def seasonal_means(question: Question, box: Box) -> Chart:
    parts = seasons(question, box)
    products, positions = parts["Year"].products, np.arange(len(parts))
    bars = [
        Bars(
            positions + shift,
            [pair.means[side] for pair in parts.values()],
            width=0.28,
            label=short_name(products[side]),
            colour=question.choices.colour(products[side]),
        )
        for side, shift in enumerate((-0.15, 0.15))
    ]
    rows: list[dict[str, Any]] = [
        {
            "season": season_title(question.study, name, pair),
            "period": pair.timespan.label,
            "NMI": pair.information,
        }
        | {f"{product.name} (mm/day)": mean for product, mean in zip(products, pair.means, strict=True)}
        for name, pair in parts.items()
    ]
    return Chart(
        "Mean over the shared area",
        "",
        "mm/day",
        bars,
        x_limits=(-0.5, len(parts) - 0.5),
        x_ticks={n: f"{row['season']}, \nNMI {number(round(row['NMI'], 2))}" for n, row in enumerate(rows)},
        numbers=pd.DataFrame(rows),
        estimate=first_model(products),
    )


def elevation(question: Question, box: Box) -> tuple[Chart, Chart]:
    """Precipitation against elevation, and how much land lies at each."""
    study, products = question.study, question.choices.pick(question.names)
    timespan, area = shared_time(products, question.timespan), shared_area(products, box)
    bands = profiles.by_elevation(products, study.require_terrain(), timespan.times, box, timespan.totals)
    heights, height = bands["elevation"].values, bands.attrs["band_height"]
    marks: list[Mark] = [
        Line(
            heights, timespan.factor * rate, label=short_name(p), colour=question.choices.colour(p), width=2.4
        )
        for p, rate in zip(products, bands["rate"].values, strict=True)
    ]
    note = shared_words(timespan, area)
    if (means := pictures.gauge_means(study, timespan)) is not None:
        gauges = study.require_gauges().stations.assign(mean=means).dropna(subset=["mean", "elevation"])
        gauges = gauges[area.contains(gauges["lon"], gauges["lat"])]
        x, y, names = gauges["elevation"], gauges["mean"], list(gauges["name"])
        marks.insert(0, Dots(x, y, label="Gauges", colour=INK, alpha=0.4, size=5, names=names))
        note += " Gauges stand mostly in valleys, and under-catch snow."
        if adding := [short_name(product) for product in products if pictures.exceeds_gauges(product)]:
            note += f" What they miss is included in {', '.join(adding)}."
    limits = (heights[0] - height / 2, heights[-1] + height / 2)
    amounts = Chart(
        f"Precipitation against elevation, in bands of {height} m · {timespan.label}",
        "Elevation (m)",
        f"Precipitation ({timespan.units})",
        marks,
        x_limits=limits,
        y_limits=(0, None),
        note=note,
        hint="Pan or zoom any map to change the area.",
        estimate=first_model(products),
    )
    shares = Bars(heights, 100 * bands["share"].values, width=0.92 * height, colour=LAND)
    return amounts, Chart("Land in each band", "Elevation (m)", "% of area", [shares], x_limits=limits)


def transect(question: Question, ends: profiles.Ends) -> tuple[Chart, Chart]:
    """Precipitation along the line, and the terrain beneath it."""
    products = question.choices.pick(question.names)
    timespan = shared_time(products, question.timespan)
    along = profiles.transect(
        products, question.study.require_terrain(), timespan.times, ends, timespan.totals
    )
    distance, heights = along["distance"].values, along["elevation"].values
    columns = {"distance (km)": distance, "lon": along["lon"], "lat": along["lat"], "elevation (m)": heights}
    marks: list[Mark] = []
    absent = ""
    for index, product in enumerate(products):
        name, colour = short_name(product), question.choices.colour(product)
        amounts = {key: timespan.factor * along[key].values[index] for key in ("mean", "lower", "upper")}
        held = {key: values for key, values in amounts.items() if np.isfinite(values).any()}
        columns |= {f"{product.name} {key} ({timespan.units})": values for key, values in held.items()}
        if "lower" in held:
            label = f"{name}, 95% for a gauge"
            marks.insert(0, Band(distance, held["lower"], held["upper"], label=label, colour=colour))
        if held:
            marks.append(Line(distance, held["mean"], label=name, colour=colour))
        else:
            absent += f" {name} has nothing on this line."
    across, limits = "Distance from A (km)", (0, distance[-1])
    amounts_chart = Chart(
        f"Precipitation from A to B · {timespan.label}",
        across,
        f"Precipitation ({timespan.units})",
        marks,
        x_limits=limits,
        y_limits=(0, None),
        note=shared_words(timespan) + absent,
        numbers=pd.DataFrame(columns),
        estimate=first_model(products),
    )
    ground = Band(distance, np.zeros_like(heights), heights, colour=LAND, alpha=0.6)
    outline = Line(distance, heights, colour=INK, width=1)
    numbers = pd.DataFrame(columns).iloc[:, :4]
    return amounts_chart, Chart(
        "Terrain from A to B", across, "Elevation (m)", [ground, outline], x_limits=limits, numbers=numbers
    )
