"""What each file in a folder is, judged by its first bytes and lines."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from rainshadow.data.errors import InputError
from rainshadow.data.geometry.regions import is_regions
from rainshadow.data.grids import grid_kind
from rainshadow.data.grids.stores import ZARR_MARKERS
from rainshadow.data.io.archives import LocalFile, archive_kind
from rainshadow.data.tables import Preview, TableKeys, describe_columns, read_stations
from rainshadow.data.tables import source as tables
from rainshadow.data.tables.formats import find_format
from rainshadow.data.tables.layouts import LAYOUTS

Kind = Literal["precipitation", "terrain", "field", "regions", "values", "stations"]

# Read with the file that they stand beside, or of no use without it.
_COMPANIONS = (".shx", ".dbf", ".prj", ".cpg", ".sbn", ".sbx", ".qix", ".tfw", ".ovr", ".aux.xml", ".ctl")
_PAPERS = (".md", ".pdf", ".doc", ".docx", ".html", ".png", ".jpg", ".py", ".r", ".ipynb", ".toml", ".xml")
_CLUTTER = (".", "~", "__MACOSX", "Thumbs.db", "desktop.ini")


@dataclass(frozen=True)
class Sighting:
    kind: Kind | None
    format: str = ""
    published: bool = False
    """Whether a table is in a producer's format rather than a user's own layout."""
    stations: frozenset[str] = frozenset()
    """All those of a station table, or the first few of a table of values; see `_plain`."""
    reason: str = ""
    """Why a file is of no kind."""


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
        return Sighting("regions")
    if kind := grid_kind(path):
        return Sighting(kind)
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
    return Sighting("values", preview.format, published, _first_stations(path, preview))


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
