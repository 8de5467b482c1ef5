"""Regional results in plain words, with no more digits than the evidence bears."""

import numpy as np
import pandas as pd

from rainshadow.analysis.regions.areas import WHOLE_AREA
from rainshadow.analysis.timespan import Timespan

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


def evidence(row: pd.Series, timespan: Timespan, model: str) -> str:
    """How far to trust it: the gauges, the land above them, and whatever is left out."""
    if not np.isfinite(row["mean"]):
        return ""
    count, above, height = int(row["gauges"]), row["above"], f"{round(row['highest'], -1):,.0f} m"
    share = "none" if above == 0 else percent(above)
    if count == 0:
        distance = f"about {rounded(row['nearest_km'])[0]} km away" if row["nearest_km"] >= 5 else "close by"
        sentences = [f"No gauge stands in it, and the nearest is {distance}."]
        if above > 0:
            sentences.append(f"Of its land, {share} lies above every gauge used ({height}).")
    else:
        many = COUNTS[count] if count < len(COUNTS) else str(count)
        gauges = f"{many} gauges in it inform" if count > 1 else "One gauge in it informs"
        highest = "the highest" if count > 1 else "that gauge"
        sentences = [f"{gauges} this; {share} of the land lies above {highest} ({height})."]
    if row["covered"] < WHOLE:
        sentences.append(f"The estimate covers only part of it ({percent(row['covered'])}).")
    if missing := int(row["missing"]):
        sentences.append(f"It has no value for {missing} of the {len(timespan.times):,} {timespan.step}s.")
    if not np.isfinite(row["upper"]):
        sentences.append(f"The model, {model}, gives one number and no range.")
    elif is_assumed(row):
        sentences.append(
            "The range is mostly an assumed allowance for land that nothing measures, so it has no odds."
        )
    return " ".join(sentences)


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
