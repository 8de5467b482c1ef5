"""Finding the place that someone has typed."""

import re
import unicodedata
from difflib import get_close_matches
from typing import NamedTuple

import shapely

from rainshadow.data.errors import InputError
from rainshadow.data.geometry import landmarks
from rainshadow.data.phrases import quoted, readable
from rainshadow.data.studies.study import Study

DEGREES = r"([-+]?\d+(?:\.\d*)?)\s*°?\s*([NSEW]?)"
POSITION = re.compile(rf"{DEGREES}(?:(?<=[NSEW])|[\s,;])[\s,;]*{DEGREES}", re.IGNORECASE)
# Words that say what kind of place is meant, as in "the Kabul basin".
REGION_WORDS = {"basin", "river", "catchment", "region", "district"}
MOST = 5


class Found(NamedTuple):
    name: str
    kind: str
    """One of "position", "gauge" and "town"; for a region, the name of its set."""
    lon: float
    lat: float
    region: str | None = None
    """A region's label in its set."""


def search(text: str, study: Study) -> list[Found]:
    """What the text may mean, likeliest first: regions, towns, gauges, or a position such as "34.2, 77.6".

    Case, accents and underscores make no difference. Whole names come before parts of names.
    """
    text = text.strip()
    if match := POSITION.fullmatch(text.replace("−", "-")):
        lon, lat = _position(*match.groups())
        if not study.bounds.contains(lon, lat):
            remedy = f"It covers {study.bounds}. Give latitude first."
            raise InputError(f"{quoted(text)} lies outside the study", remedy=remedy)
        return [Found(text, "position", lon, lat)]
    wanted, places = _plain(text), _places(study)
    bare = " ".join(word for word in wanted.split() if word not in {"the", *REGION_WORDS})
    ranked = []
    for key, place in places:
        words = bare if bare and place.region is not None else wanted
        tests = (key in (wanted, words), f" {words} " in f" {key} ", f" {words}" in f" {key}")
        if wanted and any(tests):
            ranked.append((tests.index(True), place))
    if not ranked:
        names = {key: place.name for key, place in places}
        close = [f"Did you mean {names[key]}?" for key in get_close_matches(bare, names, n=1)]
        west, south, east, north = study.bounds
        example = f"{(south + north) / 2:.1f}, {(west + east) / 2:.1f}"
        remedy = " ".join([*close, f"You can also give latitude and longitude, as in {example}."])
        raise InputError(f"the study has no town, region or gauge {quoted(text)}", remedy=remedy)
    return list(dict.fromkeys(place for _, place in sorted(ranked, key=lambda pair: pair[0])))[:MOST]


def _position(first: str, first_side: str, second: str, second_side: str) -> tuple[float, float]:
    sides = first_side.upper(), second_side.upper()
    a, b = (
        float(value) * (-1 if side in ("S", "W") else 1)
        for value, side in zip((first, second), sides, strict=True)
    )
    return (a, b) if sides[0] in ("E", "W") or sides[1] in ("N", "S") else (b, a)


def _places(study: Study) -> list[tuple[str, Found]]:
    """Everything in the study that has a name, after that name in plain form. A gauge has its code as well."""
    places, box = [], shapely.box(*study.bounds)
    for kind, regions in study.regions.items():
        for label, shape in regions.geometry[regions.intersects(box)].items():
            point = shape.representative_point()
            places.append((label, Found(readable(label), kind, point.x, point.y, label)))
    tables = {"town": landmarks.towns()} | ({"gauge": study.gauges.stations} if study.gauges else {})
    for kind, table in tables.items():
        inside = table[study.bounds.contains(table["lon"], table["lat"])]
        for code, name, lon, lat in inside[["name", "lon", "lat"]].itertuples():
            place = Found(readable(name), kind, float(lon), float(lat))
            places += [(key, place) for key in ([name, code] if kind == "gauge" else [name])]
    return [(_plain(str(key)), place) for key, place in places]


def _plain(name: str) -> str:
    letters = (letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", "".join(letters).casefold()))
