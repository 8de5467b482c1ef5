"""Tables as services and programs export them. Each is tidied into an ordinary table for the general reader.

A new one is a function here and a line in `EXPORTS`.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rainshadow.data.tables.calendars import from_numbered_periods
from rainshadow.data.tables.delimited import Cells, split
from rainshadow.data.tables.headings import plain, roles
from rainshadow.data.tables.numbers import distinct, tidy
from rainshadow.data.tables.quantities import is_precipitation, may_be_other
from rainshadow.data.tables.source import Source
from rainshadow.data.tables.swat import read_pcp, read_plus_pcp, read_station_file
from rainshadow.data.tables.table import Table
from rainshadow.data.units import find_unit

_ENGINE = ("system:index", ".geo")
_CDT_IDS = ("id", "station", "stations")
_NUMBER = r"(-?\d+(?:\.\d+)?)"


def _power(source: Source) -> Table:
    """NASA POWER lists each parameter's units above the table, and stamps hours at their start."""
    text, _, rest = source.head.partition("-END HEADER-")
    if not (separator := re.search(r"\n\W*\w+\"?([,;\t|])", rest)):
        raise source.error("ends before its table begins", "Download it again.")
    cells, header = split(source, separator[1]), (text + rest[: separator.end()]).count("\n")
    if "Climatolog" in text:
        raise source.error("holds normals, not a record of dated values", "Download daily or monthly values.")
    units = dict(re.findall(r'(?m)^"?(\w+) .*\(([^()]*)\)[\s,;"]*$', text))
    if "PRECTOTCORR_SUM" in units:  # a month's total, whatever it is labelled
        units["PRECTOTCORR_SUM"] = "mm"
    table = Table.of(source, cells, header)
    names, defaults = table.headings, {"format": "long", "stamp": "start"}
    if "PARAMETER" in names:
        labels = table.text(names.index("PARAMETER"))
        table = _with_columns(table, units=[units.get(label, "") for label in labels])
        defaults = _preferring("variable", labels, "PRECTOTCORR", "PRECTOT", "PRECTOTCORR_SUM")
    else:
        defaults |= _preferring("value_column", names, "PRECTOTCORR", "PRECTOT")
        parts = {"MO": "month", "MM": "month"}
        table = replace(
            table,
            headings=[
                f"{name} ({units[name]})" if name in units else parts.get(name, name) for name in names
            ],
        )
    place = re.search(rf"(?i)latitude +{_NUMBER} +longitude +{_NUMBER}", text)
    height = re.search(rf"= *{_NUMBER} meters", text)
    if "HR" in names and re.search(r"\bLST\b", text):
        if not place:
            raise source.error("is in local solar time, at no one place", "Download it in UTC.")
        defaults["time_zone"] = f"{round(float(place[2]) / 15):+d}"
    titles = [["lat", place[1]], ["lon", place[2]]] if place else []
    return replace(table, titles=titles + ([["elevation", height[1]]] if height else []), defaults=defaults)


def _open_meteo(source: Source) -> Table:
    """A block of places with their offsets from UTC, then one for each time step that was ordered."""
    cells = split(source)
    starts = [*_rows_with(cells, "utc_offset_seconds")[:1], *_rows_with(cells, "time")]
    if len(starts) < 2:
        raise source.error("has places but no table of times", "Download it again.")
    places, *blocks = (Table.of(source, cells[:end], start) for start, end in pairwise([*starts, len(cells)]))
    wanted = getattr(source.keys, "value_column", None)

    def merit(at: int) -> tuple[bool, bool, int]:
        held = (
            plain(name) == plain(wanted) if wanted else is_precipitation(name) for name in blocks[at].headings
        )
        return starts[at + 1] + 1 == source.keys.header_line, any(held), at

    chosen = max(range(len(blocks)), key=merit)
    if len(blocks) > 1:
        source.note(f"Of its several tables, that at line {starts[chosen + 1] + 1} was read (`header_line`).")
    table, place = blocks[chosen], np.zeros(len(blocks[chosen]), dtype=int)
    if "location_id" in table.headings:
        listed, ids = (each.text(each.column("location_id")) for each in (places, table))
        place = pd.Index(listed).drop_duplicates().get_indexer(ids)
        table = replace(
            table, headings=["station" if name == "location_id" else name for name in table.headings]
        )
    ahead = places.numbers(places.column("utc_offset_seconds"), coded=False)
    if not len(ahead) or np.isnan(ahead).any() or (place < 0).any():
        raise source.error("does not give each place's offset from UTC at its top", "Download it again.")
    zones = np.array(
        [f"{'-' if s < 0 else '+'}{abs(s) // 3600:02.0f}:{abs(s) // 60 % 60:02.0f}" for s in ahead], object
    )
    times = pd.Series(table.text(column := table.column("time")), dtype=object)
    if times.str.fullmatch(r"\d{9,10}").all():  # seconds since 1970, in UTC
        times = pd.to_datetime(times.astype(float) + ahead[place], unit="s").dt.strftime("%Y-%m-%d %H:%M")
    table.cells[:, column] = np.where(
        times.str.contains(r":\d\d$"), times.to_numpy(object) + zones[place], times
    )
    where = {
        role: places.text(at)[place]
        for role in ("lon", "lat", "elevation")
        if (at := places.find(role)) is not None
    }
    names = [plain(name) for name in table.headings]
    defaults = {"format": "long", "time_zone": zones[0]}
    defaults |= _preferring("value_column", names, "precipitation", "precipitation sum")
    return replace(_with_columns(table, **where), titles=(), defaults=defaults)


def _toa5(source: Source) -> Table:
    """Campbell Scientific's loggers: a line about the logger, then names, units, and how each was processed."""
    cells = split(source).copy()
    filled = np.flatnonzero((np.char.strip(cells[:, :3].astype(str)) != "").any(axis=1))
    # Files that were joined repeat all four lines.
    headers = [filled[at : at + 4] for at in np.searchsorted(filled, _rows_with(cells[:, :1], "toa5"))]
    if not headers or len(headers[0]) < 4:
        raise source.error("has a header but no rows", "Collect it from the logger again.")
    about, names, units, processing = (list(map(tidy, row)) for row in cells[headers[0]])
    for column, name in enumerate(names):
        named = re.search(r"(?i)(?<=_)(mm|in)(?=_|$)", name)
        unit = units[column] or (named[1] if named else "")
        names[column] = f"{name} ({unit})" if unit not in ("", "TS", "RN") else name
    totals = [
        name
        for name, unit, how in zip(names, units, processing, strict=True)
        if how == "Tot" and not may_be_other(name) and (is_precipitation(name) or find_unit(unit))
    ]
    cells[np.concatenate(headers)] = ""
    cells[headers[0][1]] = names
    cells[:, [name == "RECORD" for name in names]] = ""
    defaults = {"format": "long"} | ({"value_column": totals[0]} if len(totals) == 1 else {})
    table = Table.of(source, cells, int(headers[0][1]))
    return replace(table, aliases=about[1:2], defaults=defaults, midnight_closes=True)


def _earth_engine(source: Source) -> Table:
    """`system:index` may hold the date and the feature's number, and `.geo` holds a point's position."""
    cells = split(source)
    table = Table.of(source, cells, next(iter(_rows_with(cells[:50], "system:index", ".geo")), None))
    names = [name.lower() if name.lower() in _ENGINE else name for name in table.headings]
    if names[:4] == ["id", "longitude", "latitude", "time"]:  # from getRegion, whose id is the image's
        names[0] = "system:index"
    frame = pd.DataFrame(table.cells, columns=names, dtype=object).loc[:, ~pd.Index(names).duplicated()]
    index, shapes = (frame.get(name, pd.Series("", frame.index, dtype=object)) for name in _ENGINE)
    chosen = {value for key, value in source.keys if key.endswith("_column")}
    frame = frame.drop(columns=list(set(_ENGINE) - chosen), errors="ignore")
    named, added = {role for name in frame for role in roles(name)}, {}
    points = shapes.str.extract(r'"Point".*\[ *([-\d.eE]+), *([-\d.eE]+)').fillna("")
    # Features without shapes are numbered after their image, as in 20200701_0.
    features = shapes if shapes.nunique() > 1 else index.str.extract(r"\d{6}_(\w+)$")[0].fillna("")
    if "lon" not in named and (points[0] != "").any():
        added = {"lon": points[0], "lat": points[1]}
    elif not named & {"station", "name", "lon"} and 1 < features.nunique() < len(frame):
        added = {"station": (pd.factorize(features)[0] + 1).astype(str)}
    bare = replace(table, headings=list(frame), cells=frame.to_numpy(object))
    # From toBands(), a column for each image and band.
    bands = {name: found for name in frame if (found := re.fullmatch(r"(\d{8}|\d{6})_(.+)", name))}
    if rain := {found[1]: frame[name] for name, found in bands.items() if is_precipitation(found[2])}:
        if not added and not named & {"station", "name", "lon"}:
            added = {"station": index}
        frame = frame.drop(columns=list(bands))
        return _with_columns(
            replace(table, headings=list(frame), cells=frame.to_numpy(object)), **added, **rain
        )
    if not bare.date_columns():
        stamps = index.str.extract(r"(?<!\d)(\d{8}T\d\d|\d{14}|\d{8}|\d{6})(?!\d)")[0]
        if stamps.isna().all():  # such as a list of stations
            return _with_columns(table, **added)
        added["date"] = stamps.fillna(index)
    reducers = [name for name in frame if name in ("mean", "first", "sum", "median", "value")]
    sole = len(reducers) == 1 and not any(map(is_precipitation, frame))
    return replace(_with_columns(bare, **added), defaults={"value_column": reducers[0]} if sole else {})


def _cdt(source: Source) -> Table:
    """The Climate Data Tools: a column for each station under its position, and dates such as 2020013."""
    cells = split(source)
    header = _rows_with(cells[:50], *_CDT_IDS)[0]
    labels = next(at for at, cell in enumerate(cells[header]) if cell.strip().lower() in _CDT_IDS)
    table = Table.of(source, cells[:, [labels, *np.delete(np.arange(cells.shape[1]), labels)]], header)
    table = table.rows(table.text(0) != "")
    dated = np.array([text.isdigit() for text in table.text(0)], dtype=bool)
    if dates := from_numbered_periods(list(table.text(0)[dated]), sure=True):
        table.cells[dated, 0] = dates
    return replace(table, defaults={"date_column": table.headings[0]})


def _rows_with(cells: Cells, *words: str) -> list[int]:
    codes, texts = distinct(cells[:, :60] if len(cells) > 50 else cells)
    found = np.array([text.strip().lower() in words for text in texts], dtype=bool)
    return np.flatnonzero(found[codes].any(axis=1)).tolist()


def _preferring(key: str, names: Sequence[str] | Cells, *wanted: str) -> dict[str, str]:
    return next(({key: name} for name in wanted if name in set(names)), {})


def _with_columns(table: Table, **columns: ArrayLike) -> Table:
    added = [np.asarray(column, dtype=object) for column in columns.values()]
    return replace(table, headings=[*table.headings, *columns], cells=np.column_stack([table.cells, *added]))


_TITLES = r"(?:.*\n){0,5}?"
_CELLS = r"(?:.*[,;\t] *)?"
_PLACE = r"(?:lon|long|longitudes?|lat|latitudes?|elv|elev|elevations?|alt|altitudes?)"
# Each one's name, what its first lines look like without quotation marks or blank lines, and how it is tidied.
EXPORTS: dict[str, tuple[str, Callable[[Source], Table]]] = {
    "NASA POWER": (rf"{_TITLES}-begin header-", _power),
    "Open-Meteo": (rf"{_TITLES}.*\butc_offset_seconds\b.*\n(?:.*\n)+?{_CELLS}time\b", _open_meteo),
    "TOA5": (rf"{_TITLES}toa5 *[,;\t]", _toa5),
    "Earth Engine": (
        rf"{_TITLES}{_CELLS}(?:system:index|\.geo) *[,;\t\n]|id,longitude,latitude,time,.*\n.*,\d{{12,13}},",
        _earth_engine,
    ),
    "SWAT": (r"(?:.*\n)?lati .*\nlong .*\nelev .*\n\d{4}[ \d]{2}\d[ \d.-]{5}", read_pcp),
    "SWAT+": (r"(?:.*\n)?nbyr\s+tstep\s+lat\s+lon\s+elev", read_plus_pcp),
    "SWAT station": (
        r"(?:1[89]|2[01])\d{6}[ ,;]*\n-?\d{1,4}(?:\.\d*)?(?:,-?[\d.]+)?[ ,;]*(?:\n|$)",
        read_station_file,
    ),
    "CDT": (
        rf"{_TITLES}{_CELLS}(?:id|stations?)(?:[,;\t ].*)?\n(?:{_CELLS}(?:\w+/)?{_PLACE}\b.*\n){{2,3}}"
        rf"(?:\d{{6,12}}\b|{_CELLS}\d{{6,12}}\n)",
        _cdt,
    ),
}


def read_export(source: Source) -> Table | None:
    """None for a table of the user's own."""
    lines = (line.strip() for line in source.head.lower().replace('"', "").split("\n", 2000)[:2000])
    head = "".join(f"{line}\n" for line in lines if line.strip(",; \t"))
    for name, (pattern, tidied) in EXPORTS.items():
        if re.match(pattern, head):
            return replace(tidied(source), producer=name)
    return None
