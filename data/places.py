"""Where things are: boxes, regular grids and sets of points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from rainshadow.data.errors import InputError

Floats = NDArray[np.floating]
# Boxes and sites as people type them: see `as_box` and `as_places`.
BoxLike = Sequence[float] | np.ndarray | str
PlacesLike: TypeAlias = "Places | pd.DataFrame | pd.Series | Mapping[str, Any] | Sequence[Any] | np.ndarray"

EARTH_RADIUS_KM = 6371.0
KM_PER_DEGREE = EARTH_RADIUS_KM * np.pi / 180
# What a table of sites may call its columns, in any case. The first that it has is used.
SITE_COLUMNS = {
    "lon": ("lon", "longitude", "long"),
    "lat": ("lat", "latitude"),
    "elevation": ("elevation", "elev", "altitude", "alt", "height"),
    "station": ("station", "site", "id", "name"),
}


class Box(NamedTuple):
    """An area between two meridians and two parallels. A plain tuple in the same order does as well.

    Args:
        west, east: Longitudes in degrees east, from -180 to 180.
        south, north: Latitudes in degrees north.

    Example:
        >>> print(rs.Box(77, 31, 79, 33))
        77 to 79°E, 31 to 33°N
    """

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def of(cls, grid: xr.DataArray | xr.Dataset) -> "Box":
        """The outer edges of a grid's cells."""
        lon, lat = cell_edges(grid["lon"].values), cell_edges(grid["lat"].values)
        return cls(float(lon[0]), float(lat[0]), float(lon[-1]), float(lat[-1]))

    @property
    def valid(self) -> bool:
        """Whether it has an area and lies on the globe."""
        return -180 <= self.west < self.east <= 180 and -90 <= self.south < self.north <= 90

    def overlap(self, other: "Box") -> "Box | None":
        """The area that the two share, or None if there is none."""
        west, south = max(self.west, other.west), max(self.south, other.south)
        east, north = min(self.east, other.east), min(self.north, other.north)
        return Box(west, south, east, north) if west < east and south < north else None

    def padded(self, degrees: float) -> "Box":
        """The box with each side moved outwards by so many degrees."""
        return Box(self.west - degrees, self.south - degrees, self.east + degrees, self.north + degrees)

    def contains(self, lon: ArrayLike, lat: ArrayLike) -> NDArray[np.bool_]:
        """Which points lie in the box or on its edge.

        Args:
            lon, lat: The points, in degrees east and north.

        Returns:
            An array that is True for each point inside.

        Example:
            >>> rs.Box(77, 31, 79, 33).contains(lon=[77.2, 85.3], lat=[32.2, 27.7]).tolist()
            [True, False]
        """
        lon, lat = np.asarray(lon), np.asarray(lat)
        return (self.west <= lon) & (lon <= self.east) & (self.south <= lat) & (lat <= self.north)

    def axes(self, resolution: float) -> tuple[Floats, Floats]:
        """Latitudes and longitudes of the square cells that fill the box from its south-west corner."""

        def centres(start: float, stop: float) -> Floats:
            return start + resolution * (np.arange(max(1, round((stop - start) / resolution))) + 0.5)

        return centres(self.south, self.north), centres(self.west, self.east)

    def __str__(self) -> str:
        def span(low: float, high: float, letters: str) -> str:
            if low < 0 and high <= 0:
                return f"{abs(low):.4g} to {abs(high):.4g}°{letters[1]}"
            return f"{low:.4g} to {high:.4g}°{letters[0]}"

        return f"{span(self.west, self.east, 'EW')}, {span(self.south, self.north, 'NS')}"


@dataclass(frozen=True, eq=False)
class Places:
    """Points at which to estimate: gauges, sites or the cells of a grid.

    Wherever places are asked for, a DataFrame with these columns does as well, and so does a
    (lon, lat) or (lon, lat, elevation) tuple, or a list of them.

    Args:
        lon, lat: In degrees east and north; one number each, or one for each point.
        elevation: In metres. Where it is NaN or left out, an estimate reads it from the study's terrain.
        station: A name for each point. It labels the results, and a product that is a table of stations
            needs it to find its values.

    Example:
        >>> sites = rs.Places(lon=[77.19, 77.58], lat=[32.24, 34.16], station=["Manali", "Leh"])
        >>> estimate.predict(sites, "2020-07")["station"].values.tolist()
        ['Manali', 'Leh']
    """

    lon: Floats
    lat: Floats
    elevation: Floats = field(default_factory=lambda: np.array(np.nan))
    station: NDArray[np.str_] | None = None

    def __post_init__(self) -> None:
        for name in ("lon", "lat", "elevation"):
            object.__setattr__(self, name, np.atleast_1d(np.asarray(getattr(self, name), dtype=float)))
        if self.elevation.size == 1 and self.lon.size != 1:
            object.__setattr__(self, "elevation", np.full(self.lon.shape, self.elevation.item()))
        if self.station is not None:
            object.__setattr__(self, "station", np.atleast_1d(np.asarray(self.station, dtype=str)))

    @classmethod
    def of_cells(cls, elevation: xr.DataArray) -> Self:
        """Every cell of a (lat, lon) grid of elevations, row by row."""
        lon, lat = np.meshgrid(elevation["lon"].values, elevation["lat"].values)
        return cls(lon.ravel(), lat.ravel(), elevation.values.ravel())

    def __len__(self) -> int:
        return len(self.lon)

    def __getitem__(self, index: slice | NDArray[np.integer] | NDArray[np.bool_]) -> "Places":
        station = None if self.station is None else self.station[index]
        return Places(self.lon[index], self.lat[index], self.elevation[index], station)

    @property
    def key(self) -> tuple[object, ...]:
        """What results for these places are remembered under."""
        stations = None if self.station is None else tuple(self.station)
        return *(part.tobytes() for part in (self.lon, self.lat, self.elevation)), stations

    @property
    def bounds(self) -> Box:
        """The smallest box that holds them all."""
        return Box(float(self.lon.min()), float(self.lat.min()), float(self.lon.max()), float(self.lat.max()))

    @property
    def coords(self) -> dict[str, tuple[str, np.ndarray]]:
        """Coordinates for an array along `station`."""
        columns = {"station": self.station, "lon": self.lon, "lat": self.lat, "elevation": self.elevation}
        return {name: ("station", column) for name, column in columns.items() if column is not None}

    @property
    def cartesian(self) -> Floats:
        """Positions on the sphere in km, (place, 3), for neighbour searches."""
        lon, lat = np.radians(self.lon), np.radians(self.lat)
        return EARTH_RADIUS_KM * np.column_stack(
            [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        )

    def distances(self, other: "Places") -> Floats:
        """Great-circle distances in km, (self, other)."""
        cosine = self.cartesian @ other.cartesian.T / EARTH_RADIUS_KM**2
        return EARTH_RADIUS_KM * np.arccos(np.clip(cosine, -1, 1))

    def _repr_html_(self) -> str:
        columns = {"lon (°E)": self.lon, "lat (°N)": self.lat, "elevation (m)": self.elevation}
        return pd.DataFrame(columns, self.station).to_html(max_rows=20)


def as_box(box: BoxLike) -> Box:
    """A box from four numbers, or from text such as "75,30,80,34"."""
    remedy = "Give (west, south, east, north) in degrees, such as (75, 30, 80, 34)."
    try:
        edges = Box(*(float(edge) for edge in (box.split(",") if isinstance(box, str) else box)))
    except (TypeError, ValueError):
        raise InputError(f"{box!r} is not a box", remedy=remedy) from None
    if not (edges.west < edges.east and edges.south < edges.north):
        raise InputError(f"the box {edges} has no area", remedy=remedy)
    return edges


def as_places(sites: PlacesLike) -> Places:
    """Places from a table of sites, one of its rows, a dict of its columns, or (lon, lat[, elevation]) tuples."""
    if isinstance(sites, Places):
        places = sites
    else:
        try:
            places = _read_sites(_site_table(sites))
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            remedy = "Give a DataFrame with the columns lon and lat, or (lon, lat) tuples, in degrees."
            raise InputError(f"the sites could not be read ({error})", remedy=remedy) from error
        if (astray := ~Box(-180, -90, 180, 90).contains(places.lon, places.lat)).any():
            cause = (
                f"longitude {places.lon[astray][0]:g}, latitude {places.lat[astray][0]:g} is not a position"
            )
            raise InputError(cause, remedy="Give degrees east, from -180 to 180, then degrees north.")
    lengths = {name: len(column) for name, (_, column) in places.coords.items()}
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{length} {name}" for name, length in lengths.items())
        raise InputError(f"the places have {counts}", remedy="Give one of each for every place.")
    return places


def _site_table(sites: Any) -> pd.DataFrame:
    if isinstance(sites, pd.DataFrame):
        return sites
    if isinstance(sites, pd.Series):
        return sites.to_frame().T
    if isinstance(sites, Mapping):
        return pd.DataFrame({name: np.atleast_1d(column) for name, column in sites.items()})
    points = np.atleast_2d(np.asarray(sites, dtype=float))
    if points.shape[1] not in (2, 3):
        raise ValueError(f"each has {points.shape[1]} numbers")
    return pd.DataFrame(points, columns=["lon", "lat", "elevation"][: points.shape[1]])


def _read_sites(table: pd.DataFrame) -> Places:
    # "Elevation (m)" and "elevation_m" both name the elevation.
    headed = {
        str(name).lower().removesuffix("(m)").removesuffix("_m").strip(): name for name in table.columns
    }
    columns = {}
    for key, spellings in SITE_COLUMNS.items():
        if found := [headed[spelling] for spelling in spellings if spelling in headed]:
            columns[key] = table[found[0]]
    if not {"lon", "lat"} <= columns.keys() and getattr(table, "crs", None) is not None:
        points = table.geometry.to_crs("EPSG:4326")
        columns |= {"lon": points.x, "lat": points.y}
    if absent := [key for key in ("lon", "lat") if key not in columns]:
        remedy = f"Its columns are {', '.join(map(str, table.columns))}; rename one of them."
        raise InputError(f"the table of sites has no column '{absent[0]}'", remedy=remedy)

    station = columns.pop("station", None)
    names_in_index = not pd.api.types.is_integer_dtype(table.index)
    if table.index.name == "station" or (station is None and (names_in_index or table.index.name)):
        station = table.index
    numbers = {key: pd.to_numeric(column).to_numpy(float, na_value=np.nan) for key, column in columns.items()}
    return Places(**numbers, station=station)


def cell_edges(centres: np.ndarray) -> Floats:
    """The n + 1 edges around n ascending centres. A lone cell has no known width."""
    centres = np.asarray(centres, dtype=float)
    if len(centres) == 1:
        return np.repeat(centres, 2)
    middles = (centres[:-1] + centres[1:]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def cell_size(grid: xr.DataArray | xr.Dataset) -> float:
    """The mean spacing of a grid in degrees, along its finer axis; zero for a single cell."""
    axes = [grid[name].values for name in ("lon", "lat") if grid.sizes[name] > 1]
    return min((float(axis[-1] - axis[0]) / (len(axis) - 1) for axis in axes), default=0.0)


def crop(grid: xr.DataArray, box: Box, *, margin: int = 0) -> xr.DataArray:
    """The cells that reach into the box, and `margin` more on each side."""
    rows, columns = window_of(grid, box, margin)
    return grid.isel(lat=rows, lon=columns)


def window_of(grid: xr.DataArray | xr.Dataset, box: Box, margin: int = 0) -> tuple[slice, slice]:
    """The rows and columns that `crop` keeps."""

    def cells(centres: np.ndarray, low: float, high: float) -> slice:
        edges = cell_edges(centres)
        hair = 1e-3 * (edges[1] - edges[0])  # axes stored as float32 miss round edges by this much
        first = int(np.searchsorted(edges[1:], low + hair, side="left"))
        last = int(np.searchsorted(edges[:-1], high - hair, side="right"))
        return slice(max(first - margin, 0), min(last + margin, len(centres)))

    return cells(grid["lat"].values, box.south, box.north), cells(grid["lon"].values, box.west, box.east)
