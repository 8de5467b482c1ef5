"""The keys of a study file. docs/studies.md describes them for users."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from rainshadow.data.climate.keys import NormalsKeys, TemperatureKeys
from rainshadow.data.errors import nearest
from rainshadow.data.gauges import quality
from rainshadow.data.geometry.regions import RegionKeys
from rainshadow.data.grids import GridKeys, TerrainKeys
from rainshadow.data.grids.keys import as_text
from rainshadow.data.io.reading import Keys
from rainshadow.data.places import Box
from rainshadow.data.rivers.keys import RiverKeys
from rainshadow.data.steps import COMPLETENESS, Step, parse_period
from rainshadow.data.tables import GaugeKeys, TableKeys
from rainshadow.data.weather.coarse_weather import WeatherKeys

VERSION = 1


def _known_version(version: int) -> int:
    if version != VERSION:
        raise ValueError(f"This Rainshadow reads version {VERSION}; a later one needs a newer Rainshadow")
    return version


def _ordered_period(period: tuple[str, str]) -> tuple[str, str]:
    parse_period(*period)
    return period


def _a_date(text: str) -> str:
    parse_period(text, text)
    return text


def _ordered_box(box: tuple[float, float, float, float]) -> tuple[float, float, float, float]:
    if not Box(*box).valid:
        raise ValueError("Write west, south, east, north, in degrees within ±180 and ±90")
    return box


def _known_check(check: str) -> str:
    if check not in quality.CHECKS:
        raise ValueError(nearest(check, quality.CHECKS).rstrip("."))
    return check


Text = Annotated[str, BeforeValidator(as_text)]
Version = Annotated[int, AfterValidator(_known_version)]
Span = Annotated[tuple[Text, Text], AfterValidator(_ordered_period)]
Extent = Annotated[tuple[float, float, float, float], AfterValidator(_ordered_box)]


class KeptReading(Keys):
    station: Text
    date: Annotated[Text, AfterValidator(_a_date)]


class GaugeSection(GaugeKeys):
    checks: tuple[Annotated[str, AfterValidator(_known_check)], ...] = quality.CHECKS
    keep: tuple[KeptReading, ...] = ()


class FieldSection(GridKeys, TableKeys):
    """A grid or a table: the file says which, and only the keys of that kind apply."""

    # The two kinds share these keys but not their types; each checks its own once the file is known.
    missing: tuple[Any, ...] = ()
    stamp: Any = None
    interval: Any = None


class ProductSection(FieldSection):
    uses_gauges: bool = False


class CatchmentSection(Keys):
    path: str


class StudyKeys(Keys):
    version: Version = VERSION
    name: str | None = None
    step: Step = "month"
    period: Span | None = Field(None, examples=[["2001-01", "2015-12"]])
    bbox: Extent | None = Field(None, examples=[[75, 30, 83, 34]])
    background: str | None = None
    model: str | None = None
    completeness: float = Field(COMPLETENESS, gt=0, le=1)
    simulated: bool = False
    gauges: GaugeSection | None = None
    terrain: TerrainKeys | None = None
    products: dict[str, ProductSection] = Field(default_factory=dict)
    fields: dict[str, FieldSection] = Field(default_factory=dict)
    regions: dict[str, RegionKeys] = Field(default_factory=dict)
    catchments: dict[str, CatchmentSection] = Field(default_factory=dict)
    weather: WeatherKeys | None = None
    normals: dict[str, NormalsKeys] = Field(default_factory=dict)
    temperature: TemperatureKeys | None = None
    rivers: RiverKeys | None = None

    @property
    def paths(self) -> list[str]:
        """The path or pattern of every file that is read on opening: all but the weather and catchments."""
        grids = (
            self.terrain,
            *self.products.values(),
            *self.fields.values(),
            *self.normals.values(),
            self.temperature,
        )
        outlines = (*self.regions.values(), self.rivers)
        gauges = (self.gauges.values, self.gauges.stations) if self.gauges else ()
        flows = self.rivers.flows if self.rivers else None
        return [
            *(each.path for each in grids if each),
            *(each.path for each in outlines if each),
            *filter(None, (*gauges, flows)),
        ]
