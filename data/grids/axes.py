"""Finding where a variable's cells are."""

import re
from dataclasses import dataclass, replace

import numpy as np
from pyproj import CRS

from rainshadow.data.errors import InputError
from rainshadow.data.geometry.projections import check_self_contained, parse_crs
from rainshadow.data.grids.contents import Contents, Variable
from rainshadow.data.grids.quirks import Quirks
from rainshadow.data.io import limits

# For each role: the names, the standard name and the units that mark a coordinate.
_ROLES = {
    "lat": (r"(n|x|nav_|g\d_)?lat(itude)?s?(_m|_?\d)?", "latitude", r"degrees?[ _]?n(orth)?"),
    "lon": (r"(n|x|nav_|g\d_)?lon(g|gitude)?s?(_m|_?\d)?", "longitude", r"degrees?[ _]?e(ast)?"),
    "y": (r"y|yc|rlat|south_north|northing", "projection_y_coordinate|grid_latitude", "(?!)"),
    "x": (r"x|xc|rlon|west_east|easting", "projection_x_coordinate|grid_longitude", "(?!)"),
}


@dataclass(frozen=True, eq=False)
class Axes:
    """Cell centres in the file's order: two axes, in degrees or in `crs`, or two 2-D arrays of degrees."""

    dims: tuple[str, str]
    y: np.ndarray
    x: np.ndarray
    crs: CRS | None = None
    note: str = ""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.y.shape if self.y.ndim == 2 else (len(self.y), len(self.x))

    def matches(self, other: "Axes") -> bool:
        """The same cells, but for rounding."""
        if self.y.shape != other.y.shape or self.x.shape != other.x.shape or self.crs != other.crs:
            return False
        return all(
            np.abs(mine - theirs).max() <= 0.05 * np.ptp(mine) / max(mine.shape) + 1e-5
            for mine, theirs in ((self.y, other.y), (self.x, other.x))
        )

    def flips(self, other: "Axes") -> tuple[bool, bool] | None:
        """Which of the other's axes to reverse to get these cells; None if they are other cells."""
        if other is self or self.matches(other):
            return False, False
        for rows, columns in ((-1, 1), (1, -1), (-1, -1)):
            if other.y.ndim == 1 and self.matches(replace(other, y=other.y[::rows], x=other.x[::columns])):
                return rows < 0, columns < 0
        return None

    def spaced(self, degrees: float) -> bool:
        axes = [axis for axis in (self.y, self.x) if axis.ndim == 1 and len(axis) > 1]
        return bool(axes) and all(abs(abs(axis[1] - axis[0]) - degrees) < 1e-3 for axis in axes)


def role_of(variable: Variable) -> str | None:
    marks = (variable.name.rpartition("/")[2], variable.text("standard_name"), variable.text("units"))
    if variable.text("standard_name").startswith("grid_l"):
        return "y" if "lat" in marks[1] else "x"
    for role, patterns in _ROLES.items():
        if any(
            re.fullmatch(pattern, mark, re.IGNORECASE) for pattern, mark in zip(patterns, marks, strict=True)
        ):
            return role
    return {"Y": "y", "X": "x"}.get(variable.text("axis")) if len(variable.dims) == 1 else None


def axes_of(contents: Contents, variable: Variable, quirks: Quirks, crs_key: str | None) -> Axes:
    found: dict[str | None, Variable] = {}
    for other in sorted(contents.variables.values(), key=lambda other: len(other.dims) or 9):
        if other is not variable and set(other.dims) <= set(variable.dims):
            found.setdefault(role_of(other), other)
    lat, lon, y, x = (found.get(role) for role in _ROLES)
    if lat and lon and _are_axes(lat, lon) and not crs_key:
        axes = Axes((lat.dims[0], lon.dims[0]), _floats(lat.values), _floats(lon.values))
    elif lat and lon and not lat.dims and not lon.dims:
        axes = Axes(("", " "), _floats(lat.values.reshape(1)), _floats(lon.values.reshape(1)))
    elif lat and lon and len(lat.dims) >= 2 and lat.dims == lon.dims and not crs_key and not _too_many(lat):
        axes = _mesh(lat, lon)
    elif (y := y or lat) and (x := x or lon) and _are_axes(y, x):
        axes = _projected(y, x, _crs(contents, variable, crs_key))
    elif quirks.centres and {1440, 400} <= set(variable.shape):
        (west, south, size), dims = quirks.centres, dict(zip(variable.shape, variable.dims, strict=True))
        axes = Axes((dims[400], dims[1440]), south + size * np.arange(400), west + size * np.arange(1440))
    else:
        if lat and lon and len(lat.dims) >= 2:
            cells, what = lat.shape[-1] * lat.shape[-2], "cells with a latitude and longitude of their own"
            remedy = "Cut it down to the area that you need, or regrid it to latitude and longitude axes."
            limits.check_count(cells, limits.MESH_CELLS, what, path=contents.source.label, remedy=remedy)
            if crs_key:
                cause = "has a latitude and longitude for each cell, and no axes for a coordinate system"
                raise InputError(cause, path=contents.source.label, remedy="Remove `crs`.")
        raise InputError(
            f"'{variable.name}' is on ({', '.join(variable.dims)}), which is not a grid with known positions",
            path=contents.source.label,
            remedy="Add latitude and longitude coordinates, or give values at stations as a table.",
        )
    _check(axes, variable)
    return _centred(axes, *quirks.centres) if quirks.centres else axes


def _too_many(lat: Variable) -> bool:
    return lat.shape[-1] * lat.shape[-2] > limits.MESH_CELLS


def _are_axes(y: Variable, x: Variable) -> bool:
    return len(y.dims) == len(x.dims) == 1 and y.dims != x.dims


def _floats(values: np.ndarray) -> np.ndarray:
    """Coordinates in double precision, without the noise of float32, in which 27.7 is 27.700001."""
    return values.astype(float).round(5) if values.dtype == "float32" else values.astype(float)


def _mesh(lat: Variable, lon: Variable) -> Axes:
    """WRF repeats its coordinates at every step."""

    def at_one_step(variable: Variable, last: bool = False) -> np.ndarray:
        steps = [slice(size - 1, size) if last else slice(0, 1) for size in variable.shape[:-2]]
        return variable.read((*steps, slice(None), slice(None))).reshape(variable.shape[-2:])

    (rows, columns), y, x = lat.dims[-2:], _floats(at_one_step(lat)), _floats(at_one_step(lon))
    if lat.size > y.size and not np.allclose(
        [y, x], [at_one_step(lat, True), at_one_step(lon, True)], atol=1e-3
    ):
        raise InputError("its grid moves with time", path=lat.source.label, remedy="Use a fixed domain.")
    if np.ptp(y, axis=1).max() < 1e-4 and np.ptp(x, axis=0).max() < 1e-4:
        return Axes((rows, columns), y[:, 0], x[0])
    if np.ptp(y, axis=0).max() < 1e-4 and np.ptp(x, axis=1).max() < 1e-4:
        return Axes((columns, rows), y[0], x[:, 0])
    return Axes((rows, columns), y, x)


def _projected(y: Variable, x: Variable, crs: CRS | None) -> Axes:
    dims, ys, xs, units = (
        (y.dims[0], x.dims[0]),
        _floats(y.values),
        _floats(x.values),
        x.text("units").lower(),
    )
    if crs is None:
        counted = all(
            np.array_equal(axis - axis[0], np.arange(len(axis))) and axis[0] in (0, 1) for axis in (ys, xs)
        )
        rotated = x.name == "rlon" or x.text("standard_name") == "grid_longitude"
        if counted or rotated or units[:3] not in ("", "deg") or abs(ys).max() > 90 or abs(xs).max() > 360:
            raise InputError(
                f"its axes '{x.name}' and '{y.name}' have no coordinate system",
                path=x.source.label,
                remedy='Set `crs` to a code such as "EPSG:32644", or to a PROJ string.',
            )
        return Axes(dims, ys, xs, note=f"'{x.name}' and '{y.name}' were taken for longitude and latitude.")
    if crs.is_geographic and not crs.is_derived and not crs.prime_meridian.longitude:  # type: ignore[union-attr]
        return Axes(dims, ys, xs)
    metres = 1000 if units.startswith(("km", "kilomet")) else 1 if re.match("m$|met", units) else None
    scale = metres / crs.axis_info[0].unit_conversion_factor if metres and crs.is_projected else 1
    return Axes(dims, ys * scale, xs * scale, crs)


def _crs(contents: Contents, variable: Variable, key: str | None) -> CRS | None:
    path = contents.source.label
    if key:
        return parse_crs(key, path)
    names = (variable.text("grid_mapping"), "crs", "spatial_ref", "rotated_pole")
    if mapping := next((contents.variables[name] for name in names if name in contents.variables), None):
        if definition := mapping.text(
            "crs_wkt", "spatial_ref", "proj4", "proj4text", "esri_pe_string", "epsg_code"
        ):
            return parse_crs(definition, path)
        if mapping.text("grid_mapping_name"):
            check_self_contained(str(list(mapping.attrs.values())), path)
            return CRS.from_cf(dict(mapping.attrs))
    if "lambert" in contents.text("PROJ_NAME").lower():  # HAR, on WRF's sphere
        terms = {
            "lat_1": "STANDARD_PAR1",
            "lat_2": "STANDARD_PAR2",
            "lat_0": "CENTRAL_LAT",
            "lon_0": "CENTRAL_LON",
        }
        if all(contents.text(f"PROJ_{name}") for name in terms.values()):
            return CRS(
                proj="lcc",
                R=6370000,
                **{term: float(contents.text(f"PROJ_{name}")) for term, name in terms.items()},
            )
    definition = variable.text("pyproj_srs", "crs") or contents.text("pyproj_srs") or contents.text("crs")
    return parse_crs(definition, path) if definition else None


def _check(axes: Axes, variable: Variable) -> None:
    y, x = axes.y, axes.x
    if len(set(variable.dims)) < len(variable.dims):
        cause = "its axes cannot be told apart"
    elif not (np.isfinite(y).all() and np.isfinite(x).all()):
        cause = "some of its coordinates are missing"
    elif axes.crs is None and (np.abs(y).max() > 90.01 or np.abs(x).max() > 720):
        cause = f"its latitudes are {y.min():g} to {y.max():g} and its longitudes {x.min():g} to {x.max():g}"
    elif y.ndim == 1 and (len(np.unique(y)) < len(y) or len(np.unique(x)) < len(x)):
        cause = "its axes repeat a position"
    elif (axes.crs or y.ndim == 2) and min(axes.shape) < 2:
        cause = "it is projected, but only one cell wide"
    else:
        return
    raise InputError(
        cause,
        path=variable.source.label,
        remedy="Check that its coordinates are whole and not swapped; if they are projected, set `crs`.",
    )


def _centred(axes: Axes, west: float, south: float, size: float) -> Axes:
    """Some servers give TRMM's cells by their south-west corners."""
    offsets = np.concatenate([(axes.y.ravel() - south) / size, (axes.x.ravel() - west) / size]) % 1
    if not (axes.spaced(size) and np.allclose(offsets, 0.5, atol=0.01)):
        return axes
    note = "Its axes give the corners of cells; they were moved to the centres."
    return Axes(axes.dims, axes.y + size / 2, axes.x + size / 2, note=note)
