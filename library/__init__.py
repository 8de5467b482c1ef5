"""Explore, compare and improve precipitation estimates. Rates are in mm/day unless a result says otherwise.

The examples in this package's documentation all follow on from these lines. The demo's weather is simulated.

    >>> import rainshadow as rs
    >>> study = rs.open_study("demo")
    >>> stations = study.gauges.stations
    >>> nearby = stations[rs.Box(76, 31, 79, 33).contains(stations["lon"], stations["lat"])]
    >>> estimate = rs.fit(study, "mfgp", gauges=nearby)
    >>> held_out = rs.validate(estimate.study, "climatology")
"""

from typing import TYPE_CHECKING

from rainshadow.data.lazy_names import lazy_names

if TYPE_CHECKING:
    from rainshadow.analysis import Estimate, HeldOut, fit, open_run, validate
    from rainshadow.comparing import difference, spectra
    from rainshadow.data import Box, InputError, Places, Study, open_study
    from rainshadow.regional import region_totals, region_years, upstream
    from rainshadow.scoring import reliability, roc, scoreboard

__version__ = "0.1.0"

__all__ = [
    "Box",
    "Estimate",
    "HeldOut",
    "InputError",
    "Places",
    "Study",
    "difference",
    "fit",
    "open_run",
    "open_study",
    "region_totals",
    "region_years",
    "reliability",
    "roc",
    "scoreboard",
    "spectra",
    "upstream",
    "validate",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        **dict.fromkeys(["Box", "InputError", "Places", "Study", "open_study"], "data"),
        **dict.fromkeys(["Estimate", "HeldOut", "fit", "open_run", "validate"], "analysis"),
        **dict.fromkeys(["difference", "spectra"], "comparing"),
        **dict.fromkeys(["region_totals", "region_years", "upstream"], "regional"),
        **dict.fromkeys(["reliability", "roc", "scoreboard"], "scoring"),
    },
)
