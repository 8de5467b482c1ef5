"""The variables of the forcing, and which of the weather's each one needs."""

from collections.abc import Collection
from typing import NamedTuple

from rainshadow.data.weather.coarse_weather import FLUXES
from rainshadow.data.weather.quantities import QUANTITIES

# In order of preference, the sets of quantities that give each thing.
_SOURCES = {
    "humidity": (("dew_point",), ("frost_point",), ("specific_humidity", "pressure"), ("relative_humidity",)),
    "wind": (("wind_speed",), ("eastward_wind", "northward_wind")),
}


class ForcingVariable(NamedTuple):
    label: str
    needs: tuple[str, ...]


VARIABLES = {
    "temperature": ForcingVariable("Air temperature", ()),
    "dew_point": ForcingVariable("Dew point", ("humidity",)),
    "pressure": ForcingVariable("Surface pressure", ("pressure",)),
    "specific_humidity": ForcingVariable("Specific humidity", ("humidity", "pressure")),
    "relative_humidity": ForcingVariable("Relative humidity", ("humidity",)),
    "wind_speed": ForcingVariable("Wind speed", ("wind",)),
    "shortwave": ForcingVariable("Shortwave radiation", ("shortwave", "pressure")),
    "longwave": ForcingVariable("Longwave radiation", ("longwave", "humidity")),
    "precipitation": ForcingVariable("Precipitation", ("precipitation",)),
}


def sources(need: str, held: Collection[str]) -> tuple[str, ...]:
    """The quantities that meet a need; none if the weather cannot."""
    return next((names for names in _SOURCES.get(need, ((need,),)) if set(names) <= set(held)), ())


def attributes(name: str) -> dict[str, str]:
    return {
        "long_name": VARIABLES[name].label.lower(),
        "standard_name": QUANTITIES[name].standard_name,
        "units": QUANTITIES[name].units,
        "cell_methods": "time: mean" if name in FLUXES else "time: point",
    }
