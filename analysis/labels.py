"""Units and plain names on the results that go to Python programs and notebooks."""

from collections.abc import Mapping

import xarray as xr

from rainshadow.data.phrases import html_card
from rainshadow.data.studies.study import SIMULATED, Study

RATE = "mm/day"
AXIS_UNITS = {"lon": "degrees_east", "lat": "degrees_north", "elevation": "m"}
# xarray's plots take their labels from these.
PLAIN_NAMES = {
    "mean": "mean precipitation",
    "median": "median precipitation",
    "lower": "lower end of the 95% interval",
    "upper": "upper end of the 95% interval",
    "observed": "gauge reading",
    "crps": "continuous ranked probability score",
}


def origin(study: Study) -> dict[str, str]:
    """Attributes that name a result's study, and say so if its weather is simulated."""
    return {"title": study.name} | ({"simulated": SIMULATED} if study.simulated else {})


def labelled(rates: xr.Dataset, study: Study, **attributes: str) -> xr.Dataset:
    """A copy with units on its coordinates, and mm/day on each variable that has no units yet."""
    rates = rates.copy().assign_attrs(origin(study) | attributes)
    for name in AXIS_UNITS.keys() & rates.coords.keys():
        rates[name].attrs["units"] = AXIS_UNITS[name]
    for key, variable in rates.data_vars.items():
        variable.attrs.setdefault("units", RATE)
        variable.attrs.setdefault("long_name", PLAIN_NAMES.get(str(key), key))
    return rates


def notebook_card(title: str, study: Study, facts: Mapping[str, str]) -> str:
    """A small HTML table of facts, for `_repr_html_`."""
    return html_card(title, {"Study": study.name, **facts}, SIMULATED if study.simulated else "")
