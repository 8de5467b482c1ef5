"""The keys of a catchment file. docs/runoff.md describes them for users."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from rainshadow.data.io.reading import Keys
from rainshadow.data.studies.keys import VERSION, Span, Text, Version
from rainshadow.data.tables import CellKeys

Elevation = Annotated[float, Field(ge=-450, le=8850)]


def _ascending(limits: tuple[float, float]) -> tuple[float, float]:
    if not -10 < limits[0] < limits[1] < 10:
        raise ValueError("Write the least and the most in metres of water a year, such as [-0.6, -0.2]")
    return limits


class Column(Keys):
    column: str
    units: str


class SeriesKeys(CellKeys):
    path: str
    date: str | None = None
    """The column of dates, where it is not recognised."""


class ForcingKeys(SeriesKeys):
    elevation: Elevation
    """The height at which the temperature holds."""
    precipitation: Column
    temperature: Column


class DischargeKeys(SeriesKeys, Column):
    stamp: Literal["start", "end"] | None = None
    """With "end", a flow dated the 1st, 11th or 21st is that of the days before."""
    interval: Literal["day"] | None = None
    """For flows of single days whose dates look like those of months, or of ten or five days."""


class ProfileKeys(CellKeys):
    """A table of area by elevation. Only the proportions of the areas matter."""

    path: str
    elevation: str = "elevation"
    area: str = "area"


class OutlineKeys(Keys):
    """A polygon from a file, or from one of the sets of regions in a study."""

    path: str | None = None
    regions: str | None = None
    region: Text | None = None
    label: str | None = None
    layer: str | None = None
    crs: str | None = None


class CatchmentKeys(Keys):
    version: Version = VERSION
    name: str | None = None
    simulated: bool = False
    area_km2: float = Field(gt=0, allow_inf_nan=False)
    glacier_area_km2: float = Field(0, ge=0)
    latitude: float = Field(ge=-90, le=90)
    mean_elevation: Elevation | None = None
    glacier_elevation: Elevation | None = None
    glacier_balance: Annotated[tuple[float, float], AfterValidator(_ascending)] = Field(
        (-1.0, 1.0), examples=[[-0.6, -0.2]]
    )
    """The range in which the glaciers' mean balance is believed to lie, in metres of water a year."""
    warm_up: Span | None = Field(None, examples=[[1998, 1999]])
    calibration: Span = Field(examples=[[2000, 2009]])
    test: Span = Field(examples=[[2010, 2019]])
    forcing: ForcingKeys
    discharge: DischargeKeys
    hypsometry: ProfileKeys | None = None
    glacier_profile: ProfileKeys | None = None
    outline: OutlineKeys | None = None
