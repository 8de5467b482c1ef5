"""Finding the place that someone has typed."""

import re

import pandas as pd

from rainshadow.data.errors import InputError, nearest
from rainshadow.data.geometry import landmarks
from rainshadow.data.studies.study import Study

DEGREES = r"([-+]?\d+(?:\.\d*)?)\s*°?\s*([NSEW]?)"
POSITION = re.compile(rf"{DEGREES}(?:(?<=[NSEW])|[\s,;])[\s,;]*{DEGREES}", re.IGNORECASE)


def locate(text: str, study: Study) -> tuple[float, float]:
    """The longitude and latitude of a gauge, a town, or a position such as "34.2, 77.6" or "77.6E 34.2N"."""
    text = text.strip()
    lon, lat = _position(*match.groups()) if (match := POSITION.fullmatch(text)) else _named(text, study)
    if not study.bounds.contains(lon, lat):
        remedy = f"It covers {study.bounds}. Give latitude first."
        raise InputError(f"'{text}' lies outside the study", remedy=remedy)
    return lon, lat


def _position(first: str, first_side: str, second: str, second_side: str) -> tuple[float, float]:
    sides = first_side.upper(), second_side.upper()
    a, b = (
        float(value) * (-1 if side in ("S", "W") else 1)
        for value, side in zip((first, second), sides, strict=True)
    )
    return (a, b) if sides[0] in ("E", "W") or sides[1] in ("N", "S") else (b, a)


def _named(text: str, study: Study) -> tuple[float, float]:
    tables = [landmarks.towns().set_index("name")]
    if study.gauges is not None:
        tables = [study.gauges.stations, study.gauges.stations.set_index("name"), *tables]
    places = pd.concat([table[["lon", "lat"]] for table in tables])
    places = places[study.bounds.contains(places["lon"], places["lat"])]
    found = places[places.index.str.casefold() == text.casefold()]
    if found.empty:
        remedy = f"{nearest(text, places.index)} Or give latitude and longitude, as in 34.2, 77.6."
        raise InputError(f"the study has no town or gauge '{text}'", remedy=remedy)
    return float(found["lon"].iloc[0]), float(found["lat"].iloc[0])
