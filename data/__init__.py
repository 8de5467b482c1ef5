"""Studies and their data. Precipitation is a mean rate in mm/day throughout."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rainshadow.data.errors import InputError
    from rainshadow.data.places import Box, Places
    from rainshadow.data.studies.opening import open_study
    from rainshadow.data.studies.study import Study

__all__ = ["Box", "InputError", "Places", "Study", "open_study"]

_HOMES = {
    "Box": "places",
    "InputError": "errors",
    "Places": "places",
    "Study": "studies.study",
    "open_study": "studies.opening",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line starts at once."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
