"""Units of river flow: a volume, or a depth over the catchment, in a given time."""

import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rainshadow.data.errors import InputError
from rainshadow.data.steps import DAYS_PER_YEAR
from rainshadow.data.tables.headings import split_units
from rainshadow.data.units import find_unit

# The size of each in m³. A gigatonne of water is a cubic kilometre.
_VOLUMES = {
    r"km3|gt|bcm": 1e9,
    r"hm3|mcm|(?:million|mio|mln|1e6|106) ?m3": 1e6,
    r"m3": 1.0,
    r"l|lit(?:er|re)s?": 1e-3,
    r"ft3": 0.3048**3,
}
_REWRITES = {
    r"\*\*|\^": "",
    r"[−–]": "-",
    r"^(?:cumecs?|cms|m3 ?s|м3/с)$": "m3/s",
    r"^(?:cusecs?|cfs)$": "ft3/s",
    r"^(mm|km3|m3|l) ?(s|d|day|month|a|y|yr|year)$": r"\1/\2",
}
_PER_KM2 = r" ?(?:/ ?km2|km-2)"


class FlowUnit(NamedTuple):
    size: float
    """In m³ or, if `depth`, in mm."""
    days: float | None
    """The time in which that much flows; None for a calendar month."""
    depth: bool

    def mm_a_year(self, area_km2: np.ndarray | float) -> np.ndarray | float:
        """The runoff that a steady flow of one such unit amounts to. 1 mm on 1 km² is 1,000 m³."""
        times_a_year = 12 if self.days is None else DAYS_PER_YEAR / self.days
        return self.size * times_a_year / (1 if self.depth else 1000 * area_km2)


def find_flow_unit(units: str) -> FlowUnit | None:
    """What a spelling means; None unless it is an amount of water in a stated time."""
    text = unicodedata.normalize("NFKC", units[:100]).lower().replace("_", " ").strip()
    for pattern, replacement in _REWRITES.items():
        text = re.sub(pattern, replacement, text)
    text, specific = re.subn(_PER_KM2, "", text)
    for volume, size in _VOLUMES.items():
        # The time is spelled as it is for precipitation, so that reader is lent a depth in the volume's place.
        match = re.fullmatch(rf"(?:{volume})(?![a-z]{{2}})(.+)", text)
        if match and (rate := find_unit(f"mm {match[1]}")) and not rate.is_depth:
            return FlowUnit(size / 1000 if specific else size, rate.days, depth=bool(specific))
    rate = None if specific else find_unit(text)
    # Metres per second are a speed, and no runoff.
    if rate is None or rate.is_depth or (rate.days or 1) < 1 / 24:
        return None
    return FlowUnit(rate.mm, rate.days, depth=True)


def units_in(heading: str) -> str | None:
    """The unit of flow in a heading such as "Q (m3/s)", "q_m3s" or "runoff_mm_yr"."""
    words = re.split(r"[\s_,]+", heading)
    tails = [split_units(heading)[1] or "", *(" ".join(words[start:]) for start in range(1, len(words)))]
    # A factor that was not understood, as in "Q 1000 m3/s", must not be dropped.
    factored = re.search(r"(?<![a-z\d^-])\d+[\s_]", heading, re.IGNORECASE)
    return next((tail for tail in tails[: 1 if factored else None] if find_flow_unit(tail)), None)


def flow_unit(
    given: str | None, stated: str | None, path: Path, key: str = "units"
) -> tuple[FlowUnit, str, list[str]]:
    """The unit that the study's `key` gives, or else the file's own; its spelling; and any warning."""
    units = given or stated
    if not units or (unit := find_flow_unit(units)) is None:
        raise InputError(
            f"'{units}' is not a known unit of flow" if units else "does not state the units of its flow",
            path=path,
            remedy=f'Set `{key}` to an amount in a time, such as "m3/s", "l/s", "km3/year", "l/s/km2", '
            '"mm/day" or "mm/year".',
        )
    if stated and find_flow_unit(stated) not in (None, unit):
        return (
            unit,
            units,
            [f"`{key}` is '{units}' but {path.name} says '{stated}'. It was read as '{units}'."],
        )
    return unit, units, []
