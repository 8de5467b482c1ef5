"""What products' files leave unsaid or say wrongly. The general reader knows nothing else about them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from rainshadow.data.grids.contents import Contents, Variable
from rainshadow.data.grids.keys import Accumulation, Overlap, Stamp


@dataclass(frozen=True)
class Quirks:
    product: str = ""
    mark: str = "(?!)"
    """A pattern found in the file's name or title."""
    holds: str = "(?!)"
    """A pattern for the name of a variable that gives the product away."""
    units: str = ""
    """For files that state none."""
    interval: str | None = None
    """For files of one step."""
    stamp: Stamp | None = None
    """For steps shorter than a day."""
    accumulation: Accumulation | None = None
    overlap: Overlap | None = None
    day_end: float | None = None
    centres: tuple[float, float, float] | None = None
    """The first longitude, first latitude and spacing of the cells' true centres."""
    ecmwf: bool = False
    """Whether a depth is over an hour, a day or the day so far, with nothing in its units to say which."""
    hourly_only: bool = False
    """Whether the row holds only for hourly steps, since longer ones under this name are someone's own sums."""
    packed: bool = False
    """Whether its files hold whole numbers of `units`, such as tenths, and do not say so."""
    missing: tuple[float, ...] = ()
    """Codes for no data that its files do not declare."""
    uses_gauges: bool = False


_TRMM = (-179.875, -49.875, 0.25)
_RENAMED_ERA5 = Quirks("ERA5", stamp="end", ecmwf=True, hourly_only=True)
# The GeoTIFFs beside IMERG's total that hold a part of it, or a count.
IMERG_PARTS = r"IMERG.*\.(liquid|ice|num(Precip|Valid))"


def _imerg_tiff(mark: str, units: str, interval: str) -> Quirks:
    mark, codes = rf"{mark}.*\.tif", (29999, 9999, 2999.9)
    return Quirks("IMERG", mark, units=units, interval=interval, stamp="start", packed=True, missing=codes)


# The first row that matches is used.
PRODUCTS = (
    Quirks("WRF", holds="RAINNC", units="mm", accumulation="run"),
    Quirks("ERA5", holds="tp", stamp="end", ecmwf=True),
    Quirks("ERA5", holds="mtpr|avg_tprate", stamp="end"),
    Quirks("ERA5", holds=r"mean_total_precipitation_rate|total_precipitation_\d+hr", stamp="end"),
    Quirks("APHRODITE", "APHRO", units="mm/day", overlap="last"),
    Quirks("TPHiPr", r"tpmfd_prcp_d_", units="mm/h", interval="day"),
    Quirks("TPHiPr", r"tpmfd_prcp_m_", units="mm/h", interval="month"),
    Quirks("CHIRPS", r"chirps-v\d.*\.\d{4}\.\d\d\.\d\d\.tif", units="mm", interval="day"),
    Quirks("CHIRPS", r"chirps-v\d", units="mm"),
    Quirks("CHELSA", r"CHELSA_pr_\d\d_\d{4}_V\.?2", units="0.01 mm/month", interval="month", packed=True),
    Quirks("CHELSA", r"CHELSA_prec_\d{4}_\d\d_V1", units="mm/month", interval="month", missing=(65535,)),
    # The Final run's GeoTIFFs are rates, unless they are called totals. The Early and Late runs' are totals.
    _imerg_tiff(r"3B-HHR-(GIS.*accum|[EL]\..*\.(30min|3hr|\dday))", "0.1 mm", "30min"),
    _imerg_tiff(r"3B-HHR-GIS", "0.1 mm/h", "30min"),
    _imerg_tiff(r"3B-DAY-(GIS.*accum|[EL]\.GIS)", "0.1 mm", "day"),
    _imerg_tiff(r"3B-DAY-GIS", "0.1 mm/h", "day"),
    _imerg_tiff(r"3B-MO-(GIS.*accum|[EL]\.)", "mm", "month"),
    _imerg_tiff(r"3B-MO-GIS", "0.001 mm/h", "month"),
    Quirks("IMERG", r"3B-HHR|3IMERGHH", units="mm/h", interval="30min", stamp="start"),
    Quirks("IMERG", r"3B-DAY|3IMERGD", interval="day"),
    Quirks("IMERG", r"3B-MO|3IMERGM", units="mm/h", interval="month"),
    Quirks("TRMM 3B43", r"3B43", units="mm/h", interval="month", centres=_TRMM),
    Quirks("TRMM 3B42", r"3B42(RT)?_Daily", units="mm", interval="day", centres=_TRMM),
    Quirks("TRMM 3B42", r"3B42", units="mm/h", interval="3h", stamp="middle", centres=_TRMM),
    Quirks("CRU TS", r"cru[_ ]ts", interval="month"),
    Quirks("MSWEP", r"^(19|20)\d{5}\.\d\d\.nc", interval="3h", stamp="start"),
    Quirks("MSWEP", r"^(19|20)\d{5}\.nc", interval="day"),
    Quirks("MSWEP", r"mswep", stamp="start"),
    Quirks("HAR", r"^HAR[ _]?(v2)?_d\d+km", units="mm/h"),
    Quirks("IMD", r"rfp25", units="mm", day_end=3),
    Quirks("NSIDC HMA 1 km", r"HMA_DM_6H", holds="P_CHP|P_ECMWF", units="mm/h", interval="6h"),
)


def quirks_of_name(name: str) -> Quirks:
    return next((row for row in PRODUCTS if re.search(row.mark, name, re.IGNORECASE)), Quirks())


def twins(names: Sequence[str]) -> list[str]:
    """IMERG gives each step as several GeoTIFFs. These are the ones to pass over for the total beside them."""
    totals = {name.removesuffix(".total.accum.tif") for name in names if name.endswith(".total.accum.tif")}
    others = [
        name
        for name in names
        if "IMERG" in name
        and (re.search(IMERG_PARTS, name) or re.sub(r"(\.total\.rate)?\.tif$", "", name) in totals)
    ]
    return others if len(others) < len(names) else []


def quirks_of(contents: Contents, variable: Variable) -> Quirks:
    if contents.is_export and contents.text("uses_gauges") == "true":
        return Quirks(uses_gauges=True)
    if held := next((row for row in PRODUCTS if re.fullmatch(row.holds, variable.name)), None):
        return held
    # Cloud copies of ERA5 spell its names out.
    spelled = re.fullmatch(r"total[ _]precipitation", variable.description or variable.name, re.IGNORECASE)
    if variable.text("short_name", "GRIB_shortName") == "tp" or (spelled and variable.text("units") == "m"):
        return _RENAMED_ERA5
    texts = (contents.source.label.name, *(contents.text(name)[:200] for name in ("FileHeader", "title")))
    return next((row for text in texts if (row := quirks_of_name(text)).product), Quirks())
