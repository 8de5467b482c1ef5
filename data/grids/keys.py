"""The study keys of grids. All but `path` settle something that a file leaves open."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from rainshadow.data.io.reading import Keys

Stamp = Literal["start", "middle", "end"]
Accumulation = Literal["none", "daily", "run"]
Overlap = Literal["first", "last"]
Kind = Literal["precipitation", "terrain", "field"]


def as_text(value: Any) -> Any:
    """TOML reads 2011 as a number and 2011-06-30 as a date."""
    return str(value) if isinstance(value, int | date) else value


class LayerKeys(Keys):
    path: str
    variable: str | None = None
    units: str | None = None
    crs: str | None = None
    """The coordinate system of the x and y axes."""
    missing: tuple[float, ...] = ()
    """Codes for no data that the file does not declare."""
    select: dict[str, float | str] = Field(default_factory=dict)
    """A value on each further axis, such as a level or an ensemble member."""


class GridKeys(LayerKeys):
    interval: str | None = Field(
        default=None,
        pattern=r"^(month|day|dekad|pentad|([2-9]|1\d) ?d|[1-9]\d{0,2} ?(h|min))$",
        examples=["month", "day", "3h", "30min", "dekad", "pentad", "8d"],
    )
    """How long each stored step lasts."""
    start: Annotated[str | None, BeforeValidator(as_text)] = Field(
        default=None,
        pattern=r"^(1[7-9]|2[01])\d\d(-\d\d(-\d\d([ T]\d\d:\d\d(:00)?)?)?)?$",
        examples=["2020-07-01", "2020-07", "2020-07-01 03:00"],
    )
    """When the first step starts, in files without dates. The others follow at each `interval`."""
    stamp: Stamp | None = None
    """Where in its step each time stamp lies."""
    accumulation: Accumulation | None = None
    """Whether values are running totals: since 00 UTC each day, or since the start of a model run."""
    overlap: Overlap | None = None
    """Which file to believe where two hold the same step."""


class TerrainKeys(LayerKeys):
    resolution: float | None = Field(default=None, gt=0, le=5)
    """A cell size in degrees up to which finer terrain is averaged."""
