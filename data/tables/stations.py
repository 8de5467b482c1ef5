"""Station tables: who the gauges are and where they stand."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rainshadow.data import missing_codes
from rainshadow.data.phrases import listing, quoted
from rainshadow.data.places import Box
from rainshadow.data.tables.delimited import Cells
from rainshadow.data.tables.headings import plain, roles
from rainshadow.data.tables.keys import CellKeys, GaugeKeys
from rainshadow.data.tables.numbers import distinct, is_blank, parse_degrees
from rainshadow.data.tables.table import Table

PLACE_ROLES = ("name", "lon", "lat", "elevation", "fold", "region")
FOOT = 0.3048
_TOTALS = ("total", "sum", "mean", "average")
# From the shore of the Dead Sea to the top of Everest. Anything else is a code for "unknown".
_LOWEST, _HIGHEST = -450, 8900
# High Mountain Asia with its axes swapped falls on the Barents Sea and its shores.
_SWAPPED_ASIA = Box(23, 65, 46, 90)
# Words that the name of a station's file adds to that of the station.
_IN_FILE_NAMES = re.compile(r"\b(?:hourly|daily|monthly|data|rain|rainfall|precip\w*|prcp|pcp|p|mm)\b")
_SWAP = "Swap the headings, or name the right columns in `lat_column` and `lon_column`."


def identifier(text: str) -> str:
    """An id without a trailing ".0": a column of whole numbers with a gap in it is often saved as 12.0, 13.0."""
    return re.sub(r"^(\d+)[.,]0$", r"\1", text)


def identifiers(table: Table, column: int) -> Cells:
    codes, texts = distinct(table.text(column))
    if "" in texts:
        row = int(np.argmax(codes == texts.index("")))
        raise table.error("the row names no station", "Fill in the station on every row.", row, column)
    return np.array([identifier(text) for text in texts], dtype=object)[codes]


def station_frame(
    ids: ArrayLike,
    lon: ArrayLike,
    lat: ArrayLike,
    elevation: ArrayLike = np.nan,
    name: ArrayLike | None = None,
) -> pd.DataFrame:
    """The columns that every station table has."""
    index = pd.Index(ids, dtype=str, name="station")
    lon, elevation = (
        np.asarray(lon, dtype=float),
        np.broadcast_to(np.asarray(elevation, dtype=float), len(index)),
    )
    names = np.asarray(ids if name is None else name, dtype=object)
    columns = {
        "name": pd.array(np.where(names == "", index, names), dtype=str),
        "lon": np.where(lon > 180, lon - 360, lon),
        "lat": np.asarray(lat, dtype=float),
        "elevation": np.where((elevation >= _LOWEST) & (elevation <= _HIGHEST), elevation, np.nan),
    }
    return pd.DataFrame(columns, index)


def has_positions(table: Table, keys: CellKeys) -> bool:
    return all(_column(table, role, keys) is not None for role in ("lon", "lat"))


def angles(table: Table, keys: CellKeys) -> tuple[np.ndarray, np.ndarray]:
    """The longitude and latitude in each row of a table that `has_positions`."""
    columns = _place_columns(table, keys, None)
    lon, lat = (_angles(table, columns[role], letters) for role, letters in (("lon", "ew"), ("lat", "ns")))
    _check_positions(table, lon, lat, columns, confirmed=getattr(keys, "lat_column", None) is not None)
    return lon, lat


def station_columns(table: Table, keys: CellKeys) -> dict[str, int]:
    """The columns of a station table, by role. Without a column of ids, names or the first column serve."""
    column = id_column_of(table, getattr(keys, "id_column", None), "id_column")
    if column is None and set(table.roles[0]) & set(PLACE_ROLES):
        raise table.source.error("has no column of station ids", ask_for_ids(table, table.source.gauges))
    return {"station": column or 0} | _place_columns(table, keys, column or 0)


def ask_for_ids(table: Table, gauges: Collection[str]) -> str:
    """A remedy that names the gauges and, if there is one, the column that has them."""
    wanted = {name.casefold() for name in gauges}
    counts = [len(wanted & {text.casefold() for text in table.text(at)}) for at in range(len(table.headings))]
    if any(counts):
        heading = table.headings[int(np.argmax(counts))]
        return f'The gauges ({listing(gauges)}) are in its column {quoted(heading)}: set `id_column = "{heading}"`.'
    named = f" that has the gauges ({listing(gauges)})" if gauges else ""
    return f"Head the column{named} 'station', or name it in `id_column`."


def read_station_table(table: Table, keys: CellKeys) -> pd.DataFrame:
    source = table.source
    for role, word in (("lon", "longitude"), ("lat", "latitude")):
        if _column(table, role, keys) is None:
            raise source.error(
                f"has no column of {word}s among {table.named(range(len(table.headings)))}",
                f"Head it '{role}', or name it in `{role}_column`.",
            )
    notes = ((table.cells != "").sum(axis=1) == 1) | np.array(
        [plain(cell) in _TOTALS for cell in table.cells[:, 0]], dtype=bool
    )
    if notes.any():
        source.warn(
            f"Rows that are not stations were left out: {listing(map(quoted, table.cells[notes, 0]))}."
        )
    table = table.rows(~notes)
    if not len(table):
        raise source.error("has a header but no stations", "Add a row for each station.")
    column = station_columns(table, keys)["station"]
    stations = _describe(table, identifiers(table, column), column, keys)
    repeated = stations.reset_index().duplicated().to_numpy()
    stations, lines = stations[~repeated], table.lines[~repeated]
    if (twice := stations.index.duplicated()).any():
        station = stations.index[twice][0]
        first, second = lines[stations.index == station][:2]
        raise source.error(
            f"station {quoted(station)} is listed again, and differs from line {first}",
            "Keep one row, or give each site its own id.",
            line=int(second),
        )
    return stations


def needs_positions(keys: CellKeys) -> bool:
    """Whether the files of values must say where their stations are, as there is no station table."""
    return isinstance(keys, GaugeKeys) and keys.stations is None


def published_positions(table: Table, id_column: int) -> pd.DataFrame | None:
    """The positions in a producer's format, whose axes are beyond doubt."""
    if (lat := table.find("lat")) is None:
        return None
    keys = GaugeKeys(values=table.source.name, lat_column=table.headings[lat])
    return positions_in(table, table.text(id_column), id_column, keys)


def positions_in(table: Table, ids: Cells, id_column: int | None, keys: CellKeys) -> pd.DataFrame | None:
    """The positions that a table of values carries in its columns or titles. The last one given counts."""
    if has_positions(table, keys):
        placed = table.cells[:, _place_columns(table, keys, id_column)["lat"]] != ""
        last = placed & ~pd.Series(np.where(placed, ids, "")).duplicated(keep="last").to_numpy()
        return _describe(table.rows(last), ids[last], id_column, keys)
    described = titled(table)
    if id_column is None and {"lon", "lat"} <= set(described):
        cells = np.array([list(described.values())], dtype=object)
        return _describe(Table(table.source, list(described), cells, np.array([1])), ids[:1], None, keys)
    return None


def titled(table: Table) -> dict[str, str]:
    """What the lines above a header say of the station, as in "Latitude: 27.7", by role."""
    described: dict[str, str] = {}
    for row in table.titles:
        parts = [part.strip() for cell in row for part in re.split(r"(?<!\d)[:=]", cell) if part.strip()]
        for label, text in pairwise(parts):
            if role := next((role for role in ("station", *PLACE_ROLES[:4]) if role in roles(label)), None):
                if role == "elevation" and re.search(r"(?i)ft\b|feet", label + text):
                    role = "elevation (ft)"
                if role.startswith("elevation"):
                    text = re.sub(r"(?<=\d) ?[a-zA-Z][a-zA-Z. ]*$", "", text)
                described.setdefault(role, text)
    return described


def without_position(stations: pd.DataFrame) -> pd.Index:
    return stations.index[stations[["lon", "lat"]].isna().any(axis=1)]


def id_column_of(table: Table, heading: str | None, key: str, skip: Sequence[int | None] = ()) -> int | None:
    """The column of ids, or else of names. An "id" that only numbers the rows gives way to "station"."""
    column = table.find("station", heading, key=key, skip=skip)
    if heading is None and column is not None and plain(table.headings[column]) == "id":
        other = table.find("station", skip=[*skip, column])
        first = list(table.text(column)[:20])
        if other is not None and any(
            first == [str(n + start) for n in range(len(first))] for start in (0, 1)
        ):
            return other
    return table.find("name", skip=skip) if column is None else column


def _column(table: Table, role: str, keys: CellKeys, skip: int | None = None) -> int | None:
    key = f"{role}_column"
    return table.find(role, getattr(keys, key, None), key="" if role == "name" else key, skip=[skip])


def _place_columns(table: Table, keys: CellKeys, id_column: int | None) -> dict[str, int]:
    return {
        role: found for role in PLACE_ROLES if (found := _column(table, role, keys, id_column)) is not None
    }


def _describe(table: Table, ids: Cells, id_column: int | None, keys: CellKeys) -> pd.DataFrame:
    columns = _place_columns(table, keys, id_column)
    lon, lat = (_angles(table, columns[role], letters) for role, letters in (("lon", "ew"), ("lat", "ns")))
    _check_positions(table, lon, lat, columns, confirmed=getattr(keys, "lat_column", None) is not None)
    elevation = np.full(len(table), np.nan)
    if "elevation" in columns:
        elevation = table.numbers(columns["elevation"], coded=False)
        if re.search(r"(?i)(?<![a-z])(?:ft|feet)\b", table.headings[columns["elevation"]]):
            elevation *= FOOT
            table.source.note("Elevations were converted from feet.")
        if (odd := (elevation < _LOWEST) | (elevation > _HIGHEST)).any():
            table.source.warn(f"Elevations that no land has were read as unknown, at {listing(ids[odd])}.")
    stations = station_frame(
        ids, lon, lat, elevation, table.text(columns["name"]) if "name" in columns else None
    )
    for role in ("fold", "region"):
        if role in columns:
            labels = [
                None if is_blank(text) and text.lower() != "m" else identifier(text)
                for text in table.text(columns[role])
            ]
            stations[role] = pd.Series(labels, stations.index, dtype="str")
    return stations


def _angles(table: Table, column: int, hemispheres: str) -> np.ndarray:
    angles = table.each(column, partial(parse_degrees, hemispheres=hemispheres)).astype(float)
    angles[np.isin(angles, missing_codes.IN_POSITIONS)] = np.nan
    # "Longitude (°W)" counts westwards.
    return (
        -np.abs(angles) if re.search(r"(?i)[(\[°] ?(?:w|s|west|south)\b", table.headings[column]) else angles
    )


def _check_positions(
    table: Table, lon: np.ndarray, lat: np.ndarray, columns: dict[str, int], *, confirmed: bool
) -> None:
    if (outside := (np.abs(lat) > 90) | (lon < -180) | (lon > 360)).any():
        row = int(np.argmax(outside))
        cause = f"longitude {lon[row]:g}, latitude {lat[row]:g} is not on Earth"
        if abs(lon[row]) <= 90 and abs(lat[row]) <= 360:
            raise table.error(f"{cause}: the two look swapped", _SWAP, row, columns["lat"])
        raise table.error(cause, "Give positions in degrees, not in metres or run-together minutes.", row)
    known = ~np.isnan(lon + lat)
    if not confirmed and known.any() and _SWAPPED_ASIA.contains(lon[known], lat[known]).all():
        raise table.source.error(
            "latitude and longitude look swapped: every station is in the Arctic, north of Europe",
            "Name the right columns in `lat_column` and `lon_column`, whether or not they are swapped.",
        )


def match_stations(ids: Sequence[str], stations: pd.DataFrame) -> dict[str, str]:
    """Match each id to a station: exactly, else to the only one that differs in zeros or case, else by name."""
    matched = {name: name for name in ids if name in stations.index}

    def loose(name: str) -> str:
        return re.sub(r"^x?0*(?=\d+$)", "", name.casefold())

    def pair(labels: pd.Series, simplify: Callable[[str], str]) -> None:
        free: dict[str, list[str]] = defaultdict(list)
        for station, label in labels.items():
            free[simplify(label)].append(str(station))
        spellings = Counter(map(simplify, ids))
        for name in ids:
            candidates = free[simplify(name)]
            # 012 and 12 side by side in one table of values are two stations.
            if name not in matched and len(candidates) == 1 and spellings[simplify(name)] == 1:
                matched[name] = candidates[0]

    if len(matched) < len(ids):
        pair(stations.index.to_series(), loose)
    if not matched:
        pair(stations["name"], str.casefold)
    for labels in (stations.index.to_series(), stations["name"]):
        if not matched:
            pair(labels, lambda name: " ".join(_IN_FILE_NAMES.sub("", plain(name)).split()) or name)
    return matched
