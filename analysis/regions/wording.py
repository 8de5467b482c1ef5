"""Regional results in plain words, with no more digits than the evidence bears."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rainshadow.analysis.regions import drought, years
from rainshadow.analysis.regions.areas import WHOLE_AREA
from rainshadow.analysis.regions.baseline import Baseline
from rainshadow.analysis.regions.network_change import CHANGED
from rainshadow.analysis.regions.trends import FEWEST_YEARS
from rainshadow.analysis.timespan import Timespan
from rainshadow.data.phrases import counted

COUNTS = ("No", "One", "Two", "Three", "Four", "Five", "Six", "Seven", "Eight", "Nine", "Ten")
# Outlines and grids never meet exactly, so a region with this share covered is called whole.
WHOLE = 0.98


def rounded(mean: float, lower: float = np.nan, upper: float = np.nan) -> tuple[str, str, str]:
    """The three numbers as text, rounded to a step of at most a fifth of the range. Its ends are rounded outwards.

    A mean without a range is rounded to two figures.
    """
    if not np.isfinite(mean):
        return "–", "–", "–"
    if max(mean, np.nan_to_num(upper)) < 0.005:
        return ("0", "0", "0") if np.isfinite(upper) else ("0", "–", "–")
    ranged = np.isfinite(lower + upper)
    most = max(np.clip((upper - lower) / 5, mean / 200, mean / 5) if ranged else mean / 10, 0.01)
    power = 10 ** np.floor(np.log10(most))
    step = power * max(size for size in ((1, 2, 5) if ranged else (1,)) if size * power <= most * (1 + 1e-9))
    decimals = max(0, -round(np.log10(power)))

    def text(steps: float) -> str:
        return f"{steps * step:,.{decimals}f}" if np.isfinite(steps) else "–"

    return (
        text(np.round(mean / step)),
        text(np.floor(lower / step + 1e-9)),
        text(np.ceil(upper / step - 1e-9)),
    )


def percent(share: float) -> str:
    """To the nearest 5%, and never none or all, which a sample cannot show."""
    if not np.isfinite(share):
        return "–"
    return "under 5%" if share < 0.05 else "over 95%" if share > 0.95 else f"{5 * round(20 * share)}%"


def is_assumed(row: pd.Series) -> bool:
    """Whether a range is mostly an assumed allowance, so that no odds can be put on it."""
    return bool(row.get("assumed", 0) > 0.5)


def amount(row: pd.Series, units: str) -> str:
    """Such as "about 1,100 mm a year, very likely between 900 and 1,350"."""
    mean, lower, upper = rounded(row["mean"], row["lower"], row["upper"])
    odds = "perhaps" if is_assumed(row) else "very likely"
    return f"about {mean} {units}" + (f", {odds} between {lower} and {upper}" if upper != "–" else "")


def brief_amount(row: pd.Series, units: str) -> str:
    """Such as "1,100 mm a year (900 to 1,350)"."""
    mean, lower, upper = rounded(row["mean"], row["lower"], row["upper"])
    return (
        "no estimate"
        if mean == "–"
        else f"{mean} {units}" + (f" ({lower} to {upper})" if upper != "–" else "")
    )


def received(row: pd.Series, timespan: Timespan, when: str = "") -> str:
    """The headline for a row of `Regional.summary`."""
    if row["covered"] == 0:
        return f"{row.name} lies outside the area of the estimate."
    if not np.isfinite(row["mean"]):
        return f"{row.name} has no estimate: too much of the chosen time is missing there."
    subject = WHOLE_AREA.lower() if row.name == WHOLE_AREA else str(row.name)
    if row["covered"] < WHOLE:
        subject = f"the covered part of {subject}"
    if when:
        subject = f"In {when}, {subject}"
    elif subject != row.name:
        subject = f"T{subject[1:]}"
    return f"{subject} received {amount(row, timespan.units)}."


def volume(row: pd.Series, timespan: Timespan) -> str:
    """Such as "That is about 350 km³ a year, very likely between 300 and 420.", for a row of `Regional.summary`."""
    if not np.isfinite(row["km3"]):
        return ""
    size, unit = (1, "km³") if row["km3"] >= 0.1 else (1000, "million m³")
    scaled = {
        key: size * row[f"km3{end}"] for key, end in (("mean", ""), ("lower", "_lower"), ("upper", "_upper"))
    }
    units = replace(timespan, totals=True).units.replace("mm", unit)
    return f"That is {amount(pd.Series(scaled | {'assumed': row['assumed']}), units)}."


def evidence(row: pd.Series, timespan: Timespan, model: str) -> str:
    """How far to trust it: the gauges, the land above them, and whatever is left out. `model` may be a product."""
    if not np.isfinite(row["mean"]):
        return ""
    fitted = np.isfinite(row["gauges"])
    sentences = gauging(row) if fitted else []
    if row["covered"] < WHOLE:
        sentences.append(f"The estimate covers only part of it ({percent(row['covered'])}).")
    if missing := int(row["missing"]):
        sentences.append(f"It has no value for {missing} of the {len(timespan.times):,} {timespan.step}s.")
    if not np.isfinite(row["upper"]):
        sentences.append(f"The {'model' if fitted else 'product'}, {model}, gives one number and no range.")
    elif is_assumed(row):
        sentences.append(
            "The range is mostly an assumed allowance for land that nothing measures, so it has no odds."
        )
    return " ".join(sentences)


def gauging(row: pd.Series) -> list[str]:
    count, silent, above = int(row["gauges"]), int(row.get("silent", 0)), row["above"]
    share, height = "none" if above == 0 else percent(above), f"{np.round(row['highest'], -1):,.0f} m"
    if count == 0:
        if np.isnan(row["nearest_km"]):
            return ["No gauge reported in this period."]
        distance = f"about {rounded(row['nearest_km'])[0]} km away" if row["nearest_km"] >= 5 else "close by"
        lacking = (
            "in it reported in this period, and the nearest that did"
            if silent
            else "stands in it, and the nearest"
        )
        sentences = [f"No gauge {lacking} is {distance}."]
        if above > 0:
            sentences.append(f"Of its land, {share} lies above every gauge used ({height}).")
    else:
        gauges = f"{_count(count)} gauges in it inform" if count > 1 else "One gauge in it informs"
        highest = "the highest" if count > 1 else "that gauge"
        land = f"; {share} of the land lies above {highest} ({height})" if np.isfinite(above) else ""
        sentences = [f"{gauges} this{land}."]
        if silent:
            sentences.append(f"{_count(silent)} more did not report in this period.")
    if np.isnan(above) and np.isfinite(row["highest"]):
        sentences.append("Without terrain, the land is taken to lie as high as the gauges around it.")
    return sentences


def _count(count: int) -> str:
    return COUNTS[count] if count < len(COUNTS) else str(count)


def departure(row: pd.Series, season: str, baseline: Baseline) -> str:
    """How a season compares with normal, and its rank, for a row of `years.departures` or of `region_table`."""
    if not np.isfinite(row["departure"]):
        if not np.isfinite(row.get("season_total", row["mean"])):
            return f"{season} has too many gaps to be compared with normal."
        if not np.isfinite(row["normal"]):
            return f"The baseline, {baseline.label}, is too short or too broken to give a normal."
        if row["normal"] <= drought.TRACE:
            return f"Normally nothing falls in this season ({baseline.label})."
        return "This source is the same every year, so no year departs from normal."
    size, normal = round(abs(row["departure"])), f"the {baseline.label} normal"
    side = "above" if row["departure"] > 0 else "below"
    words = f"{season} was {size}% {side} {normal}" if size else f"{season} was level with {normal}"
    if np.isfinite(row["departure_upper"]):
        ends = signed(np.floor(row["departure_lower"])), signed(np.ceil(row["departure_upper"]))
        words += " (very likely {}% to {}%)".format(*ends)
    words += f": {rank(row)}."
    return words + " It cannot be told from normal." * bool(size and not row["significant"])


def rank(row: pd.Series) -> str:
    """Such as "the 2nd driest of 10", for the same row as `departure`."""
    dry, count = int(row["rank"]), int(row["ranked"])
    place, kind = (dry, "driest") if 2 * dry <= count + 1 else (count + 1 - dry, "wettest")
    return f"the {_ordinal(place)}{kind} of {count}"


def drought_class(row: pd.Series, scale: int) -> str:
    """The class of the `scale` months up to a season's end, for the same row as `departure`."""
    index, count = row[f"spi{scale}"], row[f"spi{scale}_years"]
    if not count >= drought.FEWEST_YEARS:
        held = counted(int(np.nan_to_num(count)), "year")
        return (
            f"The record is too short for a drought class over {scale} months: the baseline has {held}, "
            f"and {drought.FEWEST_YEARS} are the fewest that will do."
        )
    if not np.isfinite(index):
        return f"There is no drought class over {scale} months: some are missing, or they hardly vary."
    own, low, high = drought.class_names(
        np.array([index, row[f"spi{scale}_lower"], row[f"spi{scale}_upper"]])
    )
    words = f"The {scale} months to its end were {own} (SPI {signed(index, 1)})"
    words += "." if low == high else f", though anything from {low} to {high} is possible."
    if count < drought.FIRM_YEARS:
        words += (
            f" {count:.0f} years are too short a record for a firm class, which needs {drought.FIRM_YEARS}."
        )
    return words


def trend(row: pd.Series, uses_gauges: bool = False) -> str:
    """The verdict for a row of `years.trends`. Set `uses_gauges` for a product that was built from gauges."""
    verdict, count = row["trend_verdict"], int(row["trend_years"])
    if verdict == years.NO_YEARS:
        return "This source is the same every year, so it has no trend."
    if verdict == years.TOO_SHORT:
        return f"The record is too short for a trend, which needs {FEWEST_YEARS} whole years or seasons."
    if not np.isfinite(row["trend_percent"]):
        return "Too little falls to have a trend."
    decimals = int(row["trend_upper"] - row["trend_lower"] < 10)
    slope, lower, upper = (signed(row[key], decimals) for key in ("trend", "trend_lower", "trend_upper"))
    line = f"{slope} mm a decade ({signed(row['trend_percent'])}%), with a 95% interval of {lower} to {upper}"
    told = verdict in (years.RISING, years.FALLING)
    words = (
        f"Precipitation is {verdict} over these {count} years: {line}."
        if told
        else f"No trend can be told from these {count} years. The line through them is {line}."
    )
    if row["network_change"] > CHANGED:
        check = {"steady gauges": "the gauges that reported throughout"}.get(
            row["trend_check"], row["trend_check"]
        )
        words += " The gauges changed in that time"
        if not check:
            return f"{words}, and nothing can tell that from a change in climate."
        if told:
            return f"{words}, but the trend is also in {check}."
        if verdict == years.NETWORK:
            return f"{words}, which could have made that slope: it is not clear in {check}."
        return f"{words}, so the interval also allows for the trend in {check}."
    if told and uses_gauges and np.isnan(row["network_change"]):
        words += " The product is built from gauges, and a change in those could look the same."
    return words


def snow(bands: pd.DataFrame | None) -> str:
    """For `Card.snow`."""
    if bands is None:
        return "The share of snow is unknown, as the study has no temperature here."
    water = bands["land"] * bands["mean"]
    if water.sum() <= 0:
        return "Nothing fell, as rain or as snow."
    share = percent(water @ bands["snow"] / water.sum())
    words = f"{'About ' + share if share[0].isdigit() else share.capitalize()} of it falls as snow"
    rainy = bands.loc[bands["snow"] < 0.5, "to"]
    if len(rainy) and rainy.max() < bands["to"].max():
        words += f", as does most of what falls above {rainy.max():,.0f} m"
    return f"{words}."


def others(products: pd.DataFrame, timespan: Timespan) -> str:
    """How far the other products agree, for `Card.products`. Only those for the same time and land are compared."""
    means = products.loc[products["whole"].astype(bool), "mean"].sort_values()
    if means.empty:
        return "No other product covers all of this region and period."
    low, high = (f"{rounded(means.iloc[end])[0]}" for end in (0, -1))
    if len(means) == 1:
        return f"{means.index[0]} gives {low} {timespan.units}."
    return (
        f"Other products give from {low} ({means.index[0]}) to {high} {timespan.units} ({means.index[-1]})."
    )


def signed(value: float, decimals: int = 0) -> str:
    return f"{value:+,.{decimals}f}".replace("-", "−") if round(value, decimals) else "0"


def _ordinal(place: int) -> str:
    """With a space after it, and nothing for the first."""
    ending = "th" if 10 < place % 100 < 14 else {1: "st", 2: "nd", 3: "rd"}.get(place % 10, "th")
    return "" if place == 1 else f"{place}{ending} "


def comparison(drier: bool, threshold: float | None) -> str:
    """Such as "drier than normal" or "wetter than 600 mm"."""
    return f"{'drier' if drier else 'wetter'} than {'normal' if threshold is None else f'{threshold:,g} mm'}"


def verdict(row: pd.Series, drier: bool, threshold: float | None) -> str:
    """The chance for a row of `Regional.season`."""
    if not np.isfinite(row["mean"]):
        return ""
    normal = _departure(row["mean"], row["normal"])
    if not np.isfinite(row["drier"]) or (threshold is not None and is_assumed(row)):
        mark = row["normal"] if threshold is None else threshold
        side = f"That is {comparison(row['mean'] < mark, threshold)}, with no way to tell how surely."
        return normal + side * bool(np.isfinite(mark))
    chance = percent(row["drier"] if drier else 1 - row["drier"])
    about = "about " * chance[0].isdigit()
    words = f"{normal}The chance that it was {comparison(drier, threshold)} is {about}{chance}."
    # Otherwise a near certainty beside a range that spans normal reads as a contradiction.
    if threshold is None and abs(row["drier"] - 0.5) > 0.4 and row["lower"] < row["normal"] < row["upper"]:
        words += " That is surer than the amount, as much of the error is the same every year."
    return words


def _departure(mean: float, normal: float) -> str:
    """How far from normal, in percent: the two amounts, once rounded, could seem to be in the wrong order."""
    if not normal > 0:
        return ""
    change = round(100 * (mean / normal - 1))
    size = abs(change) if abs(change) < 10 else 5 * round(abs(change) / 5)
    side = "above" if change > 0 else "below"
    return f"The estimate is about {size}% {side} normal. " if size else "The estimate is about normal. "
