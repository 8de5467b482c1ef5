"""Studies and their data. Precipitation is a mean rate in mm/day throughout."""

from typing import TYPE_CHECKING

from rainshadow.data.lazy_names import lazy_names

if TYPE_CHECKING:
    from rainshadow.data.errors import InputError
    from rainshadow.data.places import Box, Places
    from rainshadow.data.studies.opening import open_study
    from rainshadow.data.studies.study import Study

__all__ = ["Box", "InputError", "Places", "Study", "open_study"]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "Box": "data.places",
        "InputError": "data.errors",
        "Places": "data.places",
        "Study": "data.studies.study",
        "open_study": "data.studies.opening",
    },
)
