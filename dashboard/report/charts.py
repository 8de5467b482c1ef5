"""A region's charts. Each title states what its chart shows."""

import calendar
import textwrap
from typing import Any

import numpy as np
import pandas as pd

from rainshadow.analysis.regions import drought, wording, years
from rainshadow.analysis.regions.card import Card
from rainshadow.dashboard.figures.chart import MONTH_TICKS, Band, Bars, Chart, Dots, Line, Mark, Whiskers
from rainshadow.dashboard.figures.colours import colours_of
from rainshadow.dashboard.figures.scales import COLOURS, INK
from rainshadow.dashboard.report import facts
from rainshadow.dashboard.report.findings import Findings, SeasonQuestion, in_years, run_of
from rainshadow.data.errors import InputError

DRY, WET, GREY, SNOW = "#a6611a", "#018571", COLOURS[7], "#9fd0ee"
YEAR_TICKS = 5
# A chart of a set names at most this many of its regions.
NAMED_REGIONS = 8


def departures(card: Card, season: str | None) -> Chart:
    """Each year against normal, with the range of the departure itself."""
    table = _years(card)
    if table["departure"].isna().all():
        return totals(card, season)
    x, change, sure = table["year"], table["departure"], table["significant"].astype(bool)
    marks: list[Mark] = [
        Bars(x[chosen], change[chosen], label=label * bool(told and chosen.any()), colour=colour, alpha=alpha)
        for label, colour, side in (("Drier", DRY, change < 0), ("Wetter", WET, change >= 0))
        for told, alpha in ((True, 0.9), (False, 0.3))
        if (chosen := side & (sure == told)).any()
    ]
    if table["departure_upper"].notna().any():
        marks.append(
            Whiskers(x, table["departure_lower"], table["departure_upper"], label="Range", colour=INK)
        )
    driest, wettest = change.idxmin(), change.idxmax()
    title = f"{driest} was {facts.off_normal(change[driest])} normal"
    if driest != wettest:
        title = f"{driest} was the driest, {facts.off_normal(change[driest])} normal; {wettest} the wettest"
    note = "Pale bars cannot be told from normal." * bool((change.notna() & ~sure).any())
    return _by_year(card, title, f"% from {card.baseline.label} normal", marks, note=note)


def totals(card: Card, season: str | None, question: SeasonQuestion | None = None) -> Chart:
    """Each year's total, beside the normal or the question's threshold."""
    table = _years(card)
    marks = _amounts(card, table)
    threshold = question.threshold if question else None
    level = table["normal"].iloc[0] if threshold is None else threshold
    if np.isfinite(level):
        label = f"Normal, {card.baseline.label}" if threshold is None else f"{threshold:,g} mm"
        marks.append(Line(_ends(table), [level] * 2, label=label, colour=GREY, dashed=True, width=1.2))
    if season is not None and len(table) > 1:
        row = table.loc[[season]]
        marks.append(Dots(row["year"], row["mean"], label=season, colour=COLOURS[1], size=10))
    low, high = (wording.rounded(value)[0] for value in (table["mean"].min(), table["mean"].max()))
    if len(table) == 1:  # rounded by its range, as the card's first sentence is
        low = high = wording.rounded(*table.iloc[0][["mean", "lower", "upper"]])[0]
    title = f"Totals ran from {low} to {high} mm" if low != high else f"The total was about {low} mm"
    if question and np.isfinite(level) and len(table) > 1:
        count = (table["mean"] < level if question.drier else table["mean"] > level).sum()
        title = f"By the estimate, {count} of {len(table)} were {question.comparison}"
    top = 1.08 * np.nanmax([*table["mean"], *table["upper"], level])
    return _by_year(card, title, "Total (mm)", marks, y_limits=(0, top or None))


def droughts(card: Card, season: str | None, scale: int) -> Chart:
    """The standardised precipitation index at each year's end, over each number of months."""
    table = _years(card)
    note = wording.drought_class(table.loc[season or table.index[-1]], scale)
    if table[f"spi{scale}"].isna().all():
        raise InputError(note)
    x, index = table["year"], table[f"spi{scale}"]
    marks: list[Mark] = [
        Band(_ends(table), [-1, -1], [1, 1], label="Near normal", colour=GREY, alpha=0.12),
        Whiskers(x, table[f"spi{scale}_lower"], table[f"spi{scale}_upper"], alpha=0.5),
    ]
    for months, colour in zip(sorted(drought.SCALES, key=lambda each: each != scale), COLOURS, strict=False):
        look: dict[str, Any] = {
            "label": f"{months} months",
            "colour": colour,
            "size": 8 if months == scale else 4,
        }
        marks.append(Dots(x, table[f"spi{months}"], names=list(table[f"spi{months}_class"]), **look))
    dry = index[index <= -1]
    title = f"None of {index.count()} years ended in a {scale}-month drought"
    if len(dry):
        title = (
            f"{len(dry)} of {index.count()} years ended in a {scale}-month drought, {dry.idxmin()} the worst"
        )
    return _by_year(card, title, "Drought index (SPI)", marks, note=f"{season}: {note}")


def trend(card: Card) -> Chart:
    table, row = _years(card), card.trend
    words = wording.trend(row, card.source.uses_gauges)
    if not np.isfinite(row["trend"]):
        raise InputError(words)
    known, ends = table.dropna(subset="mean"), _ends(table)
    line = known["mean"].mean() + row["trend"] / 10 * (ends - known["year"].mean())
    told = row["trend_verdict"] in (years.RISING, years.FALLING)
    marks = [*_amounts(card, table), Line(ends, line, label="Best line", colour=COLOURS[1], dashed=not told)]
    verdict = f"Precipitation is {row['trend_verdict']} over" if told else "No trend can be told from"
    title = f"{verdict} these {row['trend_years']} years"
    return _by_year(
        card, title, "Total (mm)", marks, y_limits=(0, None), note=words.removeprefix(f"{title}. ")
    )


def cycle(card: Card) -> Chart:
    """The source's months, beside every other product's."""
    _require_estimate(card)
    own, others = card.cycle, card.product_cycles
    marks: list[Mark] = [
        Bars(own.index, own["mean"], label=_own_name(card), colour=own_colour(card), alpha=0.45)
    ]
    if own["upper"].notna().any():
        marks.append(
            Whiskers(own.index, own["lower"], own["upper"], label=_range_name(card), colour=own_colour(card))
        )
    for name, colour in _colours(card).items():
        part = card.products.loc[name]
        label = name if part["period"] == card.timespan.label else f"{name} ({in_years(part['period'])})"
        values = others[name].reindex(range(1, 13))
        kind = Line if (values + values.shift()).notna().any() else Dots
        marks.append(kind(values.index, values, label=label, colour=colour))
    wettest = own["mean"].idxmax()
    title = f"{calendar.month_name[wettest]} is the wettest month"
    if len(own) > 1 and own["mean"].sum() > 0 and card.timespan.totals:
        title += f", with {own['mean'][wettest] / own['mean'].sum():.0%} of the total"
    units = "mm a month" if card.timespan.totals else "mm/day"
    numbers = own.join(others).add_suffix(f" ({units})").reset_index()
    return _chart(card, title, units, marks, x_ticks=MONTH_TICKS, y_limits=(0, None), numbers=numbers)


def products(card: Card) -> Chart:
    """The total of each product that covers the same time and land. The others are compared in the note."""
    _require_estimate(card)
    table, total, units = card.products, card.total, card.timespan.units
    whole = table[table["whole"].astype(bool)].sort_values("mean")
    marks: list[Mark] = [Bars([0], [total["mean"]], label=_own_name(card), colour=own_colour(card))]
    marks += [
        Bars([at], [mean], label=name, colour=_colours(card)[name])
        for at, (name, mean) in enumerate(whole["mean"].items(), 1)
    ]
    if np.isfinite(total["upper"]):
        marks.append(Whiskers([0], [total["lower"]], [total["upper"]], label=_range_name(card), colour=INK))
    amounts = [wording.rounded(*total[["mean", "lower", "upper"]])[0]]
    amounts += [wording.rounded(mean)[0] for mean in whole["mean"]]
    most = total["covered"] - 0.05
    partial = [
        f"{name}, {in_years(row['period'])}{' and part of the land' * bool(row['covered'] < most)}: "
        f"{wording.rounded(row['mean'])[0]} {row['units']}, against {wording.rounded(row['own'])[0]}."
        for name, row in table.drop(whole.index).iterrows()
    ]
    own = pd.DataFrame({"mean": total["mean"], "units": units, "km3": total["km3"]}, [_own_name(card)])
    return _chart(
        card,
        wording.others(table, card.timespan).removesuffix("."),
        units,
        marks,
        x_ticks=dict(enumerate(amounts)),
        y_limits=(0, None),
        note=" ".join(partial),
        numbers=pd.concat([own, table]).rename_axis("product").reset_index(),
    )


def snow(card: Card) -> Chart:
    """What each band of elevation gives to the region's total, as rain and as snow."""
    _require_estimate(card)
    if (bands := card.snow) is None:
        raise InputError(wording.snow(None).removesuffix("."), remedy="Add a [temperature] table.")
    share = 100 * bands["land"] * bands["mean"] / max(bands["land"] @ bands["mean"], 1e-12)
    flat, rain = bands["from"].isna().all(), share * (1 - bands["snow"])
    x, width = ((bands["from"] + bands["to"]) / 2).fillna(0), 0.9 * (bands["to"] - bands["from"]).fillna(1)
    marks = [
        Bars(x, rain, label="Rain", width=width.to_numpy()),
        Bars(x, share, label="Snow", base=rain.to_numpy(), width=width.to_numpy(), colour=SNOW, alpha=1),
    ]
    names = {"from": "from (m)", "to": "to (m)", "land": "share of the land", "snow": "share that is snow"}
    return Chart(
        wording.snow(bands).removesuffix("."),
        "" if flat else "Elevation (m)",
        "% of the region's total",
        marks,
        x_ticks={0: "All elevations"} if flat else None,
        y_limits=(0, None),
        numbers=bands.rename(columns=names | {"mean": f"mean ({card.timespan.units})"}),
        estimate=run_of(card.source),
    )


def ranking(findings: Findings) -> Chart:
    """A set's regions from the wettest to the driest; only both ends, if they are many."""
    table = findings.table.dropna(subset="mean").sort_values("mean", ascending=False)
    title, half = "The regions, from the wettest to the driest", NAMED_REGIONS // 2
    if len(table) > NAMED_REGIONS:
        title = f"The {half} wettest and the {half} driest of {len(table):,} regions"
        table = pd.concat([table[:half], table[-half:]])
    x = np.arange(len(table))
    marks: list[Mark] = [Bars(x, table["mean"], label="Estimate", alpha=0.6)]
    if table["upper"].notna().any():
        marks.append(Whiskers(x, table["lower"], table["upper"], label="Range", colour=INK))
    names = (textwrap.wrap(facts.name_of(name), 11, max_lines=3, placeholder="…") for name in table.index)
    ticks = {float(at): "\n".join(lines) for at, lines in enumerate(names)}
    return Chart(title, "", findings.timespan.units, marks, x_ticks=ticks, estimate=findings.estimate)


def _require_estimate(card: Card) -> None:
    if not np.isfinite(card.total["mean"]):
        raise InputError("there is no estimate for this region")


def _years(card: Card) -> pd.DataFrame:
    _require_estimate(card)
    if card.years.empty or card.years["mean"].isna().all():
        raise InputError(
            "no whole year or season lies in the chosen period", remedy="Widen it to compare years."
        )
    return card.years


def _ends(table: pd.DataFrame) -> np.ndarray:
    return np.array([table["year"].min() - 0.5, table["year"].max() + 0.5])


def _amounts(card: Card, table: pd.DataFrame) -> list[Mark]:
    colour = own_colour(card)
    dots = Dots(table["year"], table["mean"], label="Total", colour=colour, size=7, names=list(table.index))
    ranges = Whiskers(
        table["year"], table["lower"], table["upper"], label=_range_name(card), colour=colour, alpha=0.6
    )
    return [ranges, dots] if table["upper"].notna().any() else [dots]


def _own_name(card: Card) -> str:
    return "This estimate" if run_of(card.source) else card.source.name


def _range_name(card: Card) -> str:
    return "Range (mostly assumed)" if wording.is_assumed(card.total) else "Very likely range"


def _colours(card: Card) -> dict[str, str]:
    return colours_of(card.products.index, card.regional.study)


def own_colour(card: Card) -> str:
    name = run.model.name if (run := run_of(card.source)) else card.source.name
    return colours_of([name], card.regional.study)[name]


def _by_year(card: Card, title: str, y_label: str, marks: list[Mark], **options: Any) -> Chart:
    table = card.years
    stride = -(-len(table) // (YEAR_TICKS - ("-" in table.index[0])))
    ticks = {float(year): name.split()[-1] for name, year in table["year"][::-stride].items()}
    numbers = table.rename(columns={key: f"{key} (mm)" for key in ("mean", "lower", "upper", "normal")})
    numbers = numbers.rename(columns=lambda key: f"{key} (%)" if key.startswith("departure") else key)
    return _chart(card, title, y_label, marks, x_ticks=ticks, numbers=numbers.reset_index(), **options)


def _chart(card: Card, title: str, y_label: str, marks: list[Mark], **options: Any) -> Chart:
    return Chart(title, "", y_label, marks, estimate=run_of(card.source), **options)
