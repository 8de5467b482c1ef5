"""The study keys of grids. All but `path` settle something that a file leaves open."""

from typing import Literal

from pydantic import Field

from rainshadow.data.io.reading import Keys

Stamp = Literal["start", "middle", "end"]
Accumulation = Literal["none", "daily", "run"]
Overlap = Literal["first", "last"]
Kind = Literal["precipitation", "terrain", "field"]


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
        default=None, pattern=r"^(month|day|[1-9]\d{0,2} ?(h|min))$", examples=["month", "day", "3h", "30min"]
    )
    """How long each stored step lasts."""
    stamp: Stamp | None = None
    """Where in its step each time stamp lies."""
    accumulation: Accumulation | None = None
    """Whether values are running totals: since 00 UTC each day, or since the start of a model run."""
    overlap: Overlap | None = None
    """Which file to believe where two hold the same step."""


class TerrainKeys(LayerKeys):
    resolution: float | None = Field(default=None, gt=0, le=5)
    """A cell size in degrees up to which finer terrain is averaged."""
