"""The study keys that settle what a table leaves open."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from rainshadow.data.io.reading import Keys
from rainshadow.data.tables.time_zones import check_zone


class CellKeys(Keys):
    """How the cells of any table are written."""

    encoding: str | None = None
    """The code page of text that is not Unicode, such as "cp1251" or "gbk"."""
    separator: str | None = Field(default=None, min_length=1, max_length=1)
    """A space stands for any run of spaces."""
    header_line: int | None = Field(default=None, ge=1)
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    """Settles numbers such as 1,234 that can be read either way."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    century: int | None = Field(default=None, ge=1700, le=2100, examples=[1900])
    """The first of the hundred years for which two digits stand."""
    water_year: Literal["end", "start"] | None = None
    """Whether a year that does not begin in January is named by the calendar year of its end or of its start."""
    missing: tuple[float | str, ...] = ()
    impossible_dates: Literal["drop", "error"] = "drop"


class TableKeys(CellKeys):
    """How a table of values at stations is read."""

    format: str | None = None
    """A layout or a producer's format, where it is not recognised."""
    units: str | None = None
    trace: tuple[float | str, ...] = ()
    """Codes for too little to measure, which is read as zero."""
    station_column: str | None = None
    date_column: str | None = None
    value_column: str | None = None
    variable: str | None = None
    """The rows to read, where a column names the quantity in each."""
    duplicates: Literal["error", "first", "last", "mean", "drop"] = "error"
    """What to do with different values for one station and time."""
    stamp: Literal["start", "end"] | None = None
    """Which end of its interval a time marks, or a date on the first of a month or of ten or five days."""
    time_zone: Annotated[str, BeforeValidator(check_zone)] | None = None
    """That of times within the day which give no offset: "+05:45" or "Asia/Kathmandu". By default UTC."""
    interval: Literal["day", "month"] | None = None
    """What each value stands for, where the spacing of the dates misleads."""
    accumulation: Literal["none", "daily", "run"] | None = None
    """Whether values are running totals: restarting each day, or running on."""


class GaugeKeys(TableKeys):
    """The [gauges] table of a study."""

    values: str
    stations: str | None = None
    day_end: float = Field(default=0, ge=0, le=24)
    """The UTC hour at which the gauge day ends. The day takes the date of that reading; 0 is the UTC day."""
    stations_sheet: str | None = None
    id_column: str | None = None
    name_column: str | None = None
    lon_column: str | None = None
    lat_column: str | None = None
    elevation_column: str | None = None
    fold_column: str | None = None
    region_column: str | None = None
