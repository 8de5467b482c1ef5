"""The output of `rainshadow forcing`, laid out for VIC 5's image driver and for Noah-MP under HRLDAS."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.analysis.exports import outputs
from rainshadow.analysis.forcing.air import vapour_pressure
from rainshadow.analysis.progress import Progress, silent
from rainshadow.data.errors import InputError, nearest
from rainshadow.data.io.files import atomic
from rainshadow.data.places import EARTH_RADIUS_KM, Floats, cell_edges
from rainshadow.data.steps import list_dates
from rainshadow.data.weather.coarse_weather import STEPS_PER_DAY, steps_of
from rainshadow.data.weather.quantities import QUANTITIES, ZERO_CELSIUS

Fields = dict[str, Floats]

STATE = ("temperature", "specific_humidity", "pressure", "wind_speed")
NEEDED = (*STATE, "shortwave", "longwave", "precipitation")
STEP_HOURS = 24 // STEPS_PER_DAY
FILL = {"dtype": "float32", "_FillValue": 9.96921e36, "zlib": True, "complevel": 1}
CHUNK_VALUES = 4_000_000


def convert(source: Path, model: str, folder: Path, progress: Progress = silent) -> None:
    """Write a new folder of forcing files for one of `WRITERS`."""
    if model not in WRITERS:
        raise InputError(f"there is no layout '{model}'", remedy=nearest(model, WRITERS))
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError("already exists", path=folder, remedy="Name a new or an empty folder.")
    try:
        opened = xr.open_dataset(source, engine="zarr" if source.is_dir() else "netcdf4")
    except (OSError, ValueError) as error:
        remedy = "Give a file that `rainshadow forcing` wrote."
        raise InputError(f"cannot be opened ({error})", path=source, remedy=remedy) from None
    with opened, atomic(folder) as temporary:
        progress(0.0, "Checking the forcing")
        forcing = _checked(opened, source)
        temporary.mkdir()
        WRITERS[model](forcing, temporary, progress)


def _checked(dataset: xr.Dataset, path: Path) -> xr.Dataset:
    """The variables that both models need, lazy, with `elevation` and the mask `land`."""
    remedy = "Write it with `rainshadow forcing`, from weather that has every input, and without --variables."
    if lacking := [
        name for name in (*NEEDED, "elevation", "time", "lat", "lon") if name not in dataset.variables
    ]:
        raise InputError(f"has no {', '.join(lacking)}", path=path, remedy=remedy)
    for name in NEEDED:
        if (units := dataset[name].attrs.get("units")) != QUANTITIES[name].units:
            raise InputError(
                f"is in '{units}', not {QUANTITIES[name].units}", path=path, place=name, remedy=remedy
            )
    times = dataset.indexes["time"]
    if times.empty or not dataset["elevation"].count():
        raise InputError(
            "has no values", path=path, remedy="Write it for a --bbox and --period that have some."
        )
    if not np.array_equal(times, steps_of(pd.date_range(times[0].normalize(), times[-1].normalize()))):
        raise InputError("does not hold whole days of six-hour steps", path=path, remedy=remedy)
    if min(dataset.sizes["lat"], dataset.sizes["lon"]) < 2:
        raise InputError("is only one cell wide", path=path, remedy="Write it with a larger --bbox.")

    elevation = dataset["elevation"].load()
    forcing = dataset[list(NEEDED)].transpose("time", "lat", "lon").drop_encoding()
    forcing = forcing.chunk(time=max(1, CHUNK_VALUES // elevation.size))
    gaps = (forcing.isnull() & elevation.notnull()).any(["lat", "lon"]).compute()
    for name in NEEDED:
        if len(days := times[gaps[name].values].normalize().unique()):
            remedy = "The land models need every step: write it for a --period and --bbox that have no gaps."
            raise InputError(f"lacks values on {list_dates(days)}", path=path, place=name, remedy=remedy)
    kept = {
        key: dataset.attrs[key] for key in ("title", "study", "simulated", "defaults") if key in dataset.attrs
    }
    forcing.attrs = outputs.provenance() | kept
    return forcing.assign(elevation=elevation.drop_encoding(), land=elevation.notnull())


def _write_vic(forcing: xr.Dataset, folder: Path, progress: Progress) -> None:
    """A file for each calendar year, a domain file, and the lines of the global parameter file that name them."""
    # VIC takes means over each step, and these are values at its start.
    state = forcing[list(STATE)]
    state = (state + state.shift(time=-1).fillna(state)) / 2
    kpa = state["pressure"] / 1000
    variables = {
        "tas": ("AIR_TEMP", "C", state["temperature"] - ZERO_CELSIUS),
        "prcp": ("PREC", "mm/step", forcing["precipitation"] / STEPS_PER_DAY),
        "pres": ("PRESSURE", "kPa", kpa),
        "dswrf": ("SWDOWN", "W/m2", forcing["shortwave"]),
        "dlwrf": ("LWDOWN", "W/m2", forcing["longwave"]),
        "vp": ("VP", "kPa", vapour_pressure(state["specific_humidity"], kpa)),
        "wind": ("WIND", "m/s", state["wind_speed"]),
    }
    mask = (
        forcing["land"].astype("int32").drop_attrs().assign_attrs(comment="0 marks a cell that is not active")
    )
    fields = {
        name: values.drop_attrs().assign_attrs(long_name=kind, units=units)
        for name, (kind, units, values) in variables.items()
    }
    dataset = outputs.described(xr.Dataset(fields | {"mask": mask}), forcing.attrs)
    times = dataset.indexes["time"]
    for year in times.year.unique():
        progress(float((times.year < year).mean()), f"Writing {year}")
        clock = {"units": f"hours since {year}-01-01", "calendar": "proleptic_gregorian", "dtype": "int32"}
        encoding = dict.fromkeys(variables, FILL) | {"time": clock}
        dataset.sel(time=str(year)).to_netcdf(folder / f"forcing.{year}.nc", encoding=encoding)

    lat, lon = (np.radians(cell_edges(forcing[axis].values)) for axis in ("lat", "lon"))
    area = (1000 * EARTH_RADIUS_KM) ** 2 * np.outer(np.diff(np.sin(lat)), np.diff(lon))
    domain = dataset[["mask"]].assign(
        area=(("lat", "lon"), area, {"units": "m2"}),
        frac=(("lat", "lon"), mask.values.astype(float), {"units": "1"}),
        elev=(("lat", "lon"), forcing["elevation"].values, {"units": "m"}),
    )
    domain.to_netcdf(folder / "domain.nc")
    roles = {
        "LAT": "lat",
        "LON": "lon",
        "MASK": "mask",
        "AREA": "area",
        "FRAC": "frac",
        "YDIM": "lat",
        "XDIM": "lon",
    }
    lines = [
        "# Lines for VIC's global parameter file. Paths start from this folder, and times are UTC.",
        *([f"# {forcing.attrs['simulated']}"] if "simulated" in forcing.attrs else []),
        *(f"{part}_STEPS_PER_DAY {STEPS_PER_DAY}" for part in ("MODEL", "SNOW", "RUNOFF")),
        *(
            f"{end}{part.upper()} {getattr(time, part)}"
            for end, time in (("START", times[0]), ("END", times[-1]))
            for part in ("year", "month", "day")
        ),
        "CALENDAR PROLEPTIC_GREGORIAN",
        "DOMAIN domain.nc",
        *(f"DOMAIN_TYPE {role} {name}" for role, name in roles.items()),
        "FORCING1 forcing.",
        *(f"FORCE_TYPE {kind} {name}" for name, (kind, _, _) in variables.items()),
    ]
    (folder / "global_parameters.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")


def _write_noah_mp(forcing: xr.Dataset, folder: Path, progress: Progress) -> None:
    """An LDASIN file for each hour, lines for the namelist, and the cells' positions and heights for a setup file."""
    axes, times = ("Time", "south_north", "west_east"), forcing.indexes["time"]
    for index, (time, hour) in enumerate(_hours(forcing)):
        progress(index / (len(times) * STEP_HOURS + 1), f"Writing {time:%Y-%m-%d}")
        variables = {
            "T2D": ("K", hour["temperature"]),
            "Q2D": ("kg kg-1", hour["specific_humidity"]),
            # The forcing has no direction, and Noah-MP uses only the speed.
            "U2D": ("m s-1", hour["wind_speed"]),
            "V2D": ("m s-1", hour["wind_speed"] * 0),
            "PSFC": ("Pa", hour["pressure"]),
            "RAINRATE": ("mm s-1", hour["precipitation"] / 86400),
            "SWDOWN": ("W m-2", hour["shortwave"]),
            "LWDOWN": ("W m-2", hour["longwave"]),
        }
        fields = {name: (axes, values[None], {"units": units}) for name, (units, values) in variables.items()}
        stamp = np.array([f"{time:%Y-%m-%d_%H:%M:%S}"], "S19")
        xr.Dataset({**fields, "Times": ("Time", stamp)}, attrs=forcing.attrs).to_netcdf(
            folder / f"{time:%Y%m%d%H}.LDASIN_DOMAIN1",
            engine="netcdf4",
            encoding=dict.fromkeys(fields, FILL) | {"Times": {"dtype": "S1", "char_dim_name": "DateStrLen"}},
            unlimited_dims=["Time"],
        )
    lines = [
        "! Lines for namelist.hrldas. Times are UTC.",
        *([f"! {forcing.attrs['simulated']}"] if "simulated" in forcing.attrs else []),
        *(f"START_{part.upper()} = {getattr(times[0], part)}" for part in ("year", "month", "day", "hour")),
        "START_MIN = 0",
        f"KDAY = {len(times) // STEPS_PER_DAY}",
        "FORCING_TIMESTEP = 3600",
    ]
    (folder / "namelist.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
    lon, lat = np.meshgrid(forcing["lon"].values, forcing["lat"].values)
    grid = {
        "XLAT": (lat, "degrees_north"),
        "XLONG": (lon, "degrees_east"),
        "HGT": (forcing["elevation"].values, "m"),
    }
    cells = {name: (axes, values[None], {"units": units}) for name, (values, units) in grid.items()}
    xr.Dataset(cells, attrs=forcing.attrs).to_netcdf(folder / "grid.nc")


def _hours(forcing: xr.Dataset) -> Iterator[tuple[pd.Timestamp, Fields]]:
    """The weather on each hour, to the midnight that ends the last day.

    HRLDAS interpolates between files, except that it holds precipitation, and Noah-MP drops any shortwave that
    falls at night. Each step's shortwave is therefore shared among its hours by the sun's height.
    """
    lat, lon = forcing["lat"].values, forcing["lon"].values
    ending: Fields = {}
    for (start, step), (_, following) in pairwise(_steps(forcing)):
        times = pd.date_range(start, periods=STEP_HOURS + 1, freq="h")
        sun = _sun_height(times, lat, lon)
        mean_sun = np.trapezoid(sun, axis=0) / STEP_HOURS
        hours = [
            step
            | {name: step[name] + (following[name] - step[name]) * hour / STEP_HOURS for name in STATE}
            | {"shortwave": step["shortwave"] * sun[hour] / np.maximum(mean_sun, 1e-12)}
            for hour in range(STEP_HOURS + 1)
        ]
        # The hour that ends one step starts the next, and interpolation gives half of it to each.
        if ending:
            hours[0] |= {name: (ending[name] + hours[0][name]) / 2 for name in ("shortwave", "longwave")}
        ending = hours.pop()
        yield from zip(times[:-1], hours, strict=True)
    yield times[-1], ending


def _steps(forcing: xr.Dataset) -> Iterator[tuple[pd.Timestamp, Fields]]:
    """Each step, read a chunk at a time. The last comes twice, to stand in for the one after it."""
    span = forcing.chunksizes["time"][0]
    for first in range(0, forcing.sizes["time"], span):
        chunk = forcing[list(NEEDED)].isel(time=slice(first, first + span)).compute()
        for index, time in enumerate(chunk.indexes["time"]):
            step = {name: chunk[name].values[index] for name in NEEDED}
            yield time, step
    yield time, step


def _sun_height(times: pd.DatetimeIndex, lat: Floats, lon: Floats) -> Floats:
    """The sine of the sun's elevation on (time, lat, lon), and zero at night.

    This is the sun that decides when Noah-MP has night. It keeps mean time, up to 16 minutes off the true sun.
    """
    hour, day = (part.to_numpy()[:, None, None] for part in (times.hour, times.day_of_year - 1))
    declination = np.arcsin(np.sin(np.radians(23.5)) * np.sin(2 * np.pi * (day + hour / 24 - 80) / 365))
    from_noon, lat = np.radians(15 * (hour - 12) + lon), np.radians(lat)[:, None]
    height = np.sin(lat) * np.sin(declination) + np.cos(lat) * np.cos(declination) * np.cos(from_noon)
    # Rounding could put a sun that is just on the horizon below it in the model.
    return np.where(height > 1e-4, height, 0)


WRITERS: dict[str, Callable[[xr.Dataset, Path, Progress], None]] = {
    "vic": _write_vic,
    "noah-mp": _write_noah_mp,
}
