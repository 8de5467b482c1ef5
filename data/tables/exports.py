"""Tables as services and programs export them. Each is tidied into an ordinary table for the general reader.

A new one is a function here and a line in `EXPORTS`.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rainshadow.data.tables.calendars import from_numbered_periods
from rainshadow.data.tables.delimited import Cells, split
from rainshadow.data.tables.headings import plain, roles
from rainshadow.data.tables.numbers import tidy
from rainshadow.data.tables.quantities import is_precipitation, may_be_other
from rainshadow.data.tables.source import Source
from rainshadow.data.tables.swat import read_pcp, read_plus_pcp, read_station_file
from rainshadow.data.tables.table import Table
from rainshadow.data.units import find_unit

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
    """A block of places, then one for each time step that was ordered. The last is the coarsest."""
    cells = split(source)
    headers = np.flatnonzero((cells[:, :2] == "time").any(axis=1)).tolist()
    if not headers:
        raise source.error("has places but no table of times", "Download it again.")
    blocks = [
        Table.of(source, cells[:end], start)
        for start, end in zip([0, *headers], [*headers, None], strict=True)
    ]
    places, chosen = blocks[0], source.keys.header_line
    wanted = getattr(source.keys, "value_column", None)
    table = max(
        reversed(blocks[1:]),
        key=lambda block: (
            chosen is not None and len(block) > 0 and block.lines[0] == chosen + 1,
            any(
                plain(name) == plain(wanted) if wanted else is_precipitation(name) for name in block.headings
            ),
        ),
    )
    if len(blocks) > 2 and len(table):
        source.note(f"Of its several tables, that from line {table.lines[0] - 1} was read (`header_line`).")
    about = pd.DataFrame(places.cells, columns=places.headings)
    if about.empty or not about["utc_offset_seconds"].str.fullmatch(r"-?\d{1,5}").all():
        raise source.error("does not give its offset from UTC under the first line", "Download it again.")
    if "location_id" in table.headings and "location_id" in about:
        about = about.drop_duplicates("location_id").set_index("location_id").reindex(table.text(0)).ffill()
        table = replace(table, headings=["station", *table.headings[1:]])
    else:
        about = about.iloc[np.zeros(len(table), dtype=int)]
    table = _with_columns(
        table, **{name: about[name].fillna("") for name in ("latitude", "longitude", "elevation")}
    )
    column, ahead = table.column("time"), about["utc_offset_seconds"].astype(float).fillna(0).astype(int)
    zones = ahead.map(
        lambda s: f"{'-' if s < 0 else '+'}{abs(s) // 3600:02}:{abs(s) // 60 % 60:02}"
    ).to_numpy(object)
    times = table.text(column)
    if len(times) and times[0].isdigit():  # seconds since 1970, in UTC
        local = pd.to_datetime(
            pd.to_numeric(times, errors="coerce") + ahead.to_numpy(), unit="s", errors="coerce"
        )
        times = local.strftime("%Y-%m-%dT%H:%M").fillna("").to_numpy(object)
    table.cells[:, column] = np.where(["T" in time for time in times], times + zones, times)
    names = [plain(name) for name in table.headings]
    defaults = {"format": "long"} | _preferring("value_column", names, "precipitation", "precipitation sum")
    return replace(table, titles=(), defaults=defaults)


def _toa5(source: Source) -> Table:
    """Campbell Scientific's loggers: a line about the logger, then names, units, and how each was processed."""
    cells = split(source)
    if len(cells) < 4:
        raise source.error("has a header but no rows", "Collect it from the logger again.")
    names, units, processing = (list(map(tidy, row)) for row in cells[1:4])
    for column, name in enumerate(names):
        named = re.search(r"(?i)(?<=_)(mm|in)(?=_|$)", name)
        unit = units[column] or (named[1] if named else "")
        names[column] = f"{name} ({unit})" if unit and unit not in ("TS", "RN") else name
    totals = [
        name
        for name, unit, how in zip(names, units, processing, strict=True)
        if how == "Tot" and not may_be_other(name) and (is_precipitation(name) or find_unit(unit))
    ]
    logger = cells[0, 1]
    # Files that were joined repeat all four lines.
    again = np.flatnonzero(cells[:, 0] == "TOA5")[:, None] + np.arange(4)
    cells = cells.copy()
    cells[again[again < len(cells)]] = ""
    cells[1] = ["" if name == "RECORD" else name for name in names]
    cells[2:, [name == "RECORD" for name in names]] = ""
    table = Table.of(source, cells, 1)
    ends = pd.to_datetime(table.text(0), format="%Y-%m-%d 00:00:00", errors="coerce")
    if len(ends) and not ends.hasnans and getattr(source.keys, "stamp", None) != "start":
        source.note(
            "A logger stamps each day's total at the midnight that ends it, so dates were moved back (`stamp`)."
        )
        table.cells[:, 0] = (ends - pd.Timedelta(days=1)).strftime("%Y-%m-%d")
    defaults = {"format": "long"} | ({"value_column": totals[0]} if len(totals) == 1 else {})
    return replace(table, aliases=[logger], defaults=defaults)


def _earth_engine(source: Source) -> Table:
    """`system:index` may hold the date and the feature's number, and `.geo` holds a point's position."""
    table = Table.of(source, split(source), 0)
    frame = pd.DataFrame(table.cells, columns=table.headings, dtype=object)
    if table.headings[:4] == [
        "id",
        "longitude",
        "latitude",
        "time",
    ]:  # from getRegion, whose id is the image's
        frame = frame.rename(columns={"id": "system:index"})
    frame = frame.loc[:, ~frame.columns.duplicated()]
    named_by_keys = [value for key, value in source.keys if key.endswith("_column")]
    index, shapes = (
        frame.get(name, pd.Series("", frame.index, dtype=object)) for name in ("system:index", ".geo")
    )
    frame = frame.drop(columns=list({"system:index", ".geo"} - set(named_by_keys)), errors="ignore")
    # Features without shapes are numbered after their image, as in 20200701_0.
    features = shapes if shapes.nunique() > 1 else index.str.extract(r"\d{6}_(\w+)$")[0].fillna("")
    named = {role for name in frame for role in roles(name)}
    points = shapes.str.extract(r'"Point".*\[ *([-\d.eE]+), *([-\d.eE]+)').fillna("")
    if "lon" not in named and (points[0] != "").any():
        frame["lon"], frame["lat"] = points[0], points[1]
    elif not named & {"station", "name", "lon"} and 1 < features.nunique() < len(frame):
        frame["station"] = (pd.factorize(features)[0] + 1).astype(str)
    bare = replace(table, headings=list(frame), cells=frame.to_numpy(object))
    if not bare.date_columns():
        stamps = index.str.extract(r"(?<!\d)(\d{8}T\d\d|\d{14}|\d{8}|\d{6})(?!\d)")[0]
        if stamps.isna().all():
            return _with_columns(
                table, **{axis: frame[axis] for axis in ("lon", "lat") if axis in frame and axis not in named}
            )
        bare = _with_columns(bare, date=stamps.fillna(index))
    reducers = [name for name in frame if name in ("mean", "first", "sum", "median", "value")]
    sole = len(reducers) == 1 and not any(map(is_precipitation, frame))
    return replace(bare, defaults={"value_column": reducers[0]} if sole else {})


def _cdt(source: Source) -> Table:
    """The Climate Data Tools: a column for each station under its position, and dates such as 2020013."""
    table = Table.of(source, split(source), 0)
    firsts = table.text(0)
    dated = np.array([text.isdigit() for text in firsts], dtype=bool)
    if dates := from_numbered_periods(list(firsts[dated]), sure=True):
        table.cells[dated, 0] = dates
    return replace(table, defaults={"date_column": table.headings[0]})


def _preferring(key: str, names: Sequence[str] | Cells, *wanted: str) -> dict[str, str]:
    return next(({key: name} for name in wanted if name in set(names)), {})


def _with_columns(table: Table, **columns: Sequence[str] | pd.Series) -> Table:
    added = (
        np.array([list(column) for column in columns.values()], dtype=object)
        .reshape(len(columns), len(table))
        .T
    )
    return replace(table, headings=[*table.headings, *columns], cells=np.hstack([table.cells, added]))


# Each one's name, what its first lines look like, and how it is tidied.
EXPORTS: dict[str, tuple[str, Callable[[Source], Table]]] = {
    "NASA POWER": (r'"?-BEGIN HEADER-', _power),
    "Open-Meteo": (
        r"(?:location_id.)?latitude.longitude.elevation.utc_offset_seconds\b.*\n(?:.*\n)+?(?:location_id.)?time\b",
        _open_meteo,
    ),
    "TOA5": (r'"?TOA5"?[,;\t]', _toa5),
    "Earth Engine": (
        r'"?system:index"?[,;\t]|.*[,;\t]"?\.geo"?\n|id,longitude,latitude,time,.*\n.*,\d{12,13},',
        _earth_engine,
    ),
    "CDT": (r'(?i)"?(?:id|stations?)\b.*\n"?lon\w*\b.*\n"?(?:\w+/)?lat\w*\b.*\n(?:.*\n)?"?\d{6,12}\b', _cdt),
    "SWAT": (r".*\nLati .*\nLong .*\nElev .*\n\d{4}[ \d]{2}\d[ \d.-]{5}", read_pcp),
    "SWAT+": (r"(?i).*\n *nbyr\s+tstep\s+lat\s+lon\s+elev", read_plus_pcp),
    "SWAT station": (
        r" *(?:1[89]|2[01])\d{6}[ ,;]*\n *-?\d{1,4}(?:\.\d*)?(?:,-?[\d.]+)?[ ,;]*(?:\n|$)",
        read_station_file,
    ),
}


def read_export(source: Source) -> Table | None:
    """None for a table of the user's own."""
    for name, (pattern, tidied) in EXPORTS.items():
        if re.match(pattern, source.head):
            return replace(tidied(source), producer=name)
    return None
