"""Coordinate reference systems, as files state them."""

import re
from pathlib import Path

from pyproj import CRS
from pyproj.exceptions import CRSError

from rainshadow.data.errors import InputError

LAT_LON = "EPSG:4326"

# The ways in which a definition can make PROJ open a file or fetch one.
_NAMES_A_FILE = re.compile(
    r"init\s*=(?!\s*epsg:\d+(?![^\s\"]))|grids\s*=(?!\s*@null(?![^\s\"]))|(?:file|model)\s*="
    r"|parameterfile|geoidmodel|proj4_grids|^\s*\{",
    re.IGNORECASE,
)


def check_self_contained(definition: str, path: Path) -> None:
    if _NAMES_A_FILE.search(definition):
        raise InputError(
            "its coordinate system refers to another file",
            path=path,
            remedy="Save it again in a standard system, such as EPSG:4326.",
        )


def parse_crs(definition: str, path: Path) -> CRS:
    """The horizontal system that an EPSG code, WKT or PROJ string defines."""
    check_self_contained(definition, path)
    try:
        crs = CRS.from_user_input(definition).to_2d()
    except CRSError:
        crs = None
    if crs is None or not (crs.is_geographic or crs.is_projected):
        raise InputError(
            f"'{definition[:60]}' is not a known coordinate system",
            path=path,
            remedy='Set `crs` to a code such as "EPSG:32644", or to a PROJ string.',
        )
    return crs
