"""Finding the coarse weather that the 1-km forcing needs, and drafting its table."""

import re
from pathlib import Path

import numpy as np

from rainshadow.data.errors import InputError
from rainshadow.data.grids.containers import grid_sources, open_contents
from rainshadow.data.grids.dates import dates_of
from rainshadow.data.grids.variables import gridded
from rainshadow.data.weather.coarse_weather import STEP, Weather, WeatherKeys
from rainshadow.data.weather.quantities import QUANTITIES


def weather_in(path: Path) -> frozenset[str]:
    """Which of `QUANTITIES` a grid file holds at steps of six hours or less."""
    held = set()
    for source in grid_sources(path)[:4] if path.suffix.lower() not in (".gz", ".tif") else ():
        for contents, variable in ((each, one) for each in open_contents(source) for one in gridded(each)):
            named = {
                name
                for name, quantity in QUANTITIES.items()
                if re.fullmatch(f"{name}|{quantity.names}", variable.name, re.IGNORECASE)
                or variable.text("standard_name") == quantity.standard_name
            }
            try:
                stamps = dates_of(contents, variable, variable.dims).stamps if named else ()
            except InputError:  # it has no dates, so it is no record of weather
                continue
            if len(stamps) > 1 and np.diff(np.sort(stamps)).min() <= STEP:
                held |= named
    return frozenset(held)


def weather_problem(pattern: str, folder: Path) -> str:
    """Why the files cannot serve as a study's weather as they are; empty if they can."""
    try:
        _ = Weather(WeatherKeys(path=pattern, interval=None), folder / "study.toml", None).series
    except InputError as error:
        return str(InputError(error.cause, remedy=error.remedy))
    return ""
