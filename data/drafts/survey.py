"""What each file in a folder is, judged by its first bytes and lines."""

import glob
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from rainshadow.data.climate.kinds import is_no_record, normals_in
from rainshadow.data.drafts.weather import weather_in
from rainshadow.data.errors import InputError
from rainshadow.data.geometry.regions import is_regions, label_text
from rainshadow.data.grids import grid_kind
from rainshadow.data.grids.stores import ZARR_MARKERS
from rainshadow.data.io.archives import LocalFile, archive_kind
from rainshadow.data.rivers.flows import FLOW, first_rivers
from rainshadow.data.rivers.recognition import outline_columns, river_keys
from rainshadow.data.tables import Preview, TableKeys, describe_columns, read_stations, read_values
from rainshadow.data.tables import source as tables
from rainshadow.data.tables.formats import find_format
from rainshadow.data.tables.headings import plain, roles
from rainshadow.data.tables.layouts import LAYOUTS
from rainshadow.data.tables.quantities import is_other, is_precipitation, may_be_other, mentions_precipitation

Kind = Literal["precipitation", "terrain", "field", "regions", "values", "stations", "normals", "flows"]

# Read with the file that they stand beside, or of no use without it.
_COMPANIONS = (".shx", ".dbf", ".prj", ".cpg", ".sbn", ".sbx", ".qix", ".tfw", ".ovr", ".aux.xml", ".ctl")
_PAPERS = (".md", ".pdf", ".doc", ".docx", ".html", ".png", ".jpg", ".py", ".r", ".ipynb", ".toml", ".xml")
_RIVER = re.compile(
    r"(?!.*(?:rain|precip|prcp)).*(?:runoff|discharge|streamflow|(?<![a-z])flows?(?![a-z]))", re.I
)
_NOT_VALUES = {"station", "name", "date", "time", "year", "month", "day", "lon", "lat", "elevation", "remark"}
_CLUTTER = (".", "~", "__MACOSX", "Thumbs.db", "desktop.ini")


@dataclass(frozen=True)
class Sighting:
    kind: Kind | None
    format: str = ""
    published: bool = False
    """Whether a table is in a producer's format rather than a user's own layout."""
    stations: frozenset[str] = frozenset()
    """The ids in a station table, or the first few in a table of values or flows, as `_plain` spells them."""
    reason: str = ""
    """Why a file is of no kind."""
    quantities: tuple[str, ...] = ()
    """What a file holds the normals of: precipitation, temperature or both."""
    river_keys: Mapping[str, str] = field(default_factory=dict)
    """The keys of [rivers] that the columns beside some outlines settle."""
    labels: Mapping[str, frozenset[str]] = field(default_factory=dict)
    """The values in each column that tells those outlines apart, by which a table of flows finds them."""
    weather: frozenset[str] = frozenset()
    """The quantities of weather that a grid holds at steps of six hours or less."""


def data_files(folder: Path) -> Iterator[str]:
    """The files that may hold data, relative to the folder. A Zarr store counts as one."""
    for parent, folders, names in os.walk(folder):
        here = Path(parent).relative_to(folder)
        if any(marker in names for marker in ZARR_MARKERS):
            folders.clear()
            yield here.as_posix()
            continue
        folders[:] = sorted(name for name in folders if not name.startswith(_CLUTTER))
        for name in sorted(names):
            beside = name.lower().endswith((*_COMPANIONS, *_PAPERS)) or name == "variables.txt"
            if not (beside or name.startswith(_CLUTTER)):
                yield (here / name).as_posix()


def sight(path: Path) -> Sighting:
    """Raises `InputError` for a damaged file, and for one that is neither a grid, a table nor shapes."""
    if not path.name.isprintable():
        raise InputError("its name has characters that a study file cannot hold", remedy="Rename it.")
    if is_regions(path):
        return _outlines(path)
    if kind := grid_kind(path):
        quantities = tuple(normals_in(path))
        if kind == "precipitation" and not quantities and is_no_record(path):
            cause = "seems to hold long-term means or anomalies, and not a record or twelve months of normals"
            raise InputError(cause, remedy="If it is a record, add it as a product.")
        weather = frozenset() if quantities or kind == "terrain" else weather_in(path)
        return Sighting(
            "normals" if quantities else kind, "+".join(quantities), quantities=quantities, weather=weather
        )
    if archive_kind(LocalFile.local(path)) in ("zip", "tar") and path.suffix.lower() not in (
        ".xlsx",
        ".xlsm",
    ):
        raise InputError("is an archive without a grid or shapes", remedy="If it holds tables, unpack it.")
    preview = describe_columns(path)
    if preview.kind == "stations":
        return Sighting("stations", preview.format, stations=_listed(path))
    if preview.kind is None:
        raise InputError("is no grid, and no table of stations or of dated values")
    published = preview.format not in (*LAYOUTS.values(), "table")
    if not published and (_RIVER.match(path.name) or _holds_only_flow(preview)):
        return Sighting("flows", stations=frozenset(map(_plain, first_rivers(path))))
    if not published and (said := _other_quantity(path, preview)):
        cause = f"is not a record of precipitation, to judge by '{said}'"
        raise InputError(cause, remedy="If it is one, name it in [gauges] yourself.")
    if _is_grid(path, preview):
        return Sighting("precipitation", preview.format)
    return Sighting("values", preview.format, published, _first_stations(path, preview))


def _outlines(path: Path) -> Sighting:
    columns = outline_columns(path)
    values = {name: frozenset(_plain(label_text(cell)) for cell in columns[name]) for name in columns}
    labels = {name: held for name, held in values.items() if len(held) == len(columns)}
    return Sighting("regions", river_keys=river_keys(columns), labels=labels)


def _holds_only_flow(preview: Preview) -> bool:
    """Whether a heading names a river's flow and none names precipitation. A gauge may be called "Q"."""
    headings = [str(heading) for heading in preview.rows.columns]
    flows = [name for name in headings if FLOW.fullmatch(plain(name)) and name.strip().lower() != "q"]
    return bool(flows) and not any("value" in roles(name) for name in headings)


def _other_quantity(path: Path, preview: Preview) -> str | None:
    """The heading or name by which a table holds something else, such as temperature or normals."""
    if re.search(r"(?<![a-z])(normals|normal$|climatology|ltm|anomal)", path.stem, re.IGNORECASE):
        return path.name
    headings = [str(name) for name in preview.rows.columns if name]
    if any(map(is_precipitation, headings)) or any(
        map(is_precipitation, map(str, preview.rows.to_numpy().ravel()))
    ):
        return None
    others = [name for name in headings if not roles(name).keys() & _NOT_VALUES]
    if (
        others
        and all(map(may_be_other, others))
        and any(is_other(name, derived=False) or "weather" in roles(name) for name in others)
    ):
        return others[0]
    if mentions_precipitation(path.stem):
        return None
    folder = path.parent.name if len(plain(path.parent.name).split()) <= 2 else ""
    if said := next((name for name in (path.stem, folder) if is_other(name, derived=False)), None):
        return said
    # An abbreviation may be a station's code, unless a twin has one for rain in its place, as Leh-T and Leh-P.
    for word in re.finditer(r"[A-Za-z0-9]+", path.stem):
        if may_be_other(word[0]):
            before, after = path.name[: word.start()], path.name[word.end() :]
            twins = path.parent.glob(f"{glob.escape(before)}*{glob.escape(after)}")
            if any(is_precipitation(twin.name.removeprefix(before).removesuffix(after)) for twin in twins):
                return path.name
    return None


def _is_grid(path: Path, preview: Preview) -> bool:
    """Whether a table's rows are cells of a regular grid, which have positions and no names."""
    found = {role for name in preview.rows.columns for role in roles(str(name))}
    if not found >= {"lon", "lat"} or found & {"station", "name"}:
        return False
    try:
        return "lat" in read_values([path], TableKeys(units="mm")).values.dims
    except InputError:  # reported with the gauges, where keys can settle it
        return False


def _listed(path: Path) -> frozenset[str]:
    try:
        stations = read_stations(path)
    except InputError:  # reported with the gauges, where keys can settle it
        return frozenset()
    return frozenset(map(_plain, [*stations.index, *stations["name"].dropna()]))


def _first_stations(path: Path, preview: Preview) -> frozenset[str]:
    source = tables.Source(path, head_only=True)
    if not preview.problem and (known := find_format(source, TableKeys())):
        return frozenset(map(_plain, known.read(source, TableKeys()).ids))
    if "station" in preview.roles:
        return frozenset(map(_plain, preview.rows.iloc[:, preview.roles.index("station")]))
    headings = [name for name, role in zip(preview.rows, preview.roles, strict=True) if role == "value"]
    wide = preview.format == LAYOUTS["wide"] and len(headings) > 1
    return frozenset(map(_plain, headings if wide else [path.name.split(".")[0]]))


def _plain(station: object) -> str:
    """Ids match despite letter case and leading zeros."""
    return str(station).strip().lower().lstrip("0")
