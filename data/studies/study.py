"""A study: gauges, products, terrain and regions on one time step."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.data.errors import InputError, nearest
from rainshadow.data.gauges.network import Gauges
from rainshadow.data.geometry.terrain import Terrain
from rainshadow.data.places import Box, Places
from rainshadow.data.products import GridProduct, Product
from rainshadow.data.steps import Step

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

    from rainshadow.data.climate.normals import Normals
    from rainshadow.data.climate.temperature import Temperature
    from rainshadow.data.rivers.rivers import Rivers
    from rainshadow.data.weather.coarse_weather import Weather

SIMULATED = "Real terrain, simulated weather: none of these amounts was observed."
WORLD = Box(-180, -90, 180, 90)  # tables of products alone do not say where they are


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Everything that models learn from and maps show. It never changes; its methods return new studies."""

    name: str
    step: Step
    times: pd.DatetimeIndex
    """Every step of the study's period."""
    gauges: Gauges | None = None
    products: Mapping[str, Product] = field(default_factory=dict)
    background_name: str | None = None
    fields: Mapping[str, Product] = field(default_factory=dict)
    """Further predictors, such as humidity, each in its own units."""
    terrain: Terrain | None = None
    regions: Mapping[str, "GeoDataFrame"] = field(default_factory=dict)
    """Sets of valid polygons in longitude and latitude, each indexed by a unique label."""
    catchments: Mapping[str, Path] = field(default_factory=dict)
    """Catchment files by name. They are not read until needed."""
    bbox: Box | None = None
    simulated: bool = False
    source: str = ""
    """What opens it again: the path of its file, or the name of a demo."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    weather: "Weather | None" = None
    """Coarse sub-daily fields for the 1-km forcing."""
    model: str | None = None
    """The name of the model that the dashboard and the brief open with. Whoever uses it checks it."""
    normals: Mapping[str, "Normals"] = field(default_factory=dict)
    """Long-term monthly means by name. Those that share a product's name are called "NAME normals"."""
    temperature: "Temperature | None" = None
    rivers: "Rivers | None" = None

    @property
    def background(self) -> Product:
        """The product that models correct."""
        if self.background_name is None:
            raise InputError(
                "the study has no background product",
                path=self.source,
                remedy='Add a [products.NAME] table and the key background = "NAME".',
            )
        return self.products[self.background_name]

    @cached_property
    def background_at_gauges(self) -> xr.DataArray:
        """The background on the same `(time, station)` as the gauges' values."""
        return self.background.at(self.require_gauges().places, self.times)

    @cached_property
    def bounds(self) -> Box:
        """The area of interest: the stated box, else the terrain's, a gridded product's or the gauges'."""
        grids = [product for product in self.products.values() if isinstance(product, GridProduct)]
        if self.bbox is not None:
            return self.bbox
        if self.terrain is not None:
            return self.terrain.bounds
        if grids:
            return grids[0].bounds
        return self.gauges.places.bounds.padded(0.5) if self.gauges else WORLD

    def product(self, name: str) -> Product:
        known = self.products_and_normals
        if (found := known.get(name) or self.normals.get(name.removesuffix(" normals"))) is None:
            raise InputError(f"the study has no product '{name}'", remedy=nearest(name, known))
        return found

    @property
    def products_and_normals(self) -> dict[str, Product]:
        """Everything that `product` finds, by name, with the products first."""
        return {**self.products, **self.normals}

    def require_rivers(self) -> "Rivers":
        if self.rivers is None:
            raise InputError(
                "the study has no rivers",
                path=self.source,
                remedy="Add a [rivers] table with the outlines of gauged catchments and their discharge.",
            )
        return self.rivers

    def require_gauges(self) -> Gauges:
        if self.gauges is None:
            raise InputError("the study has no gauges", path=self.source, remedy="Add a [gauges] table.")
        return self.gauges

    def require_terrain(self) -> Terrain:
        if self.terrain is None:
            raise InputError(
                "maps need terrain, and the study has none",
                path=self.source,
                remedy="Add a [terrain] table with the path of an elevation grid.",
            )
        return self.terrain

    def require_weather(self) -> "Weather":
        if self.weather is None:
            raise InputError(
                "the 1-km forcing needs coarse weather, and the study has none",
                remedy='Add a [weather] table with path = "era5/*.nc": hourly to 6-hourly temperature, dew '
                "point, pressure, wind, radiation and precipitation.",
            )
        return self.weather

    def on_the_ground(self, places: Places) -> Places:
        """The places, with unknown elevations read from the terrain if there is one."""
        unknown = np.isnan(places.elevation)
        if self.terrain is None or not unknown.any():
            return places
        return replace(
            places, elevation=np.where(unknown, self.terrain.at(places.lon, places.lat), places.elevation)
        )

    def with_gauges(self, stations: Collection[str]) -> "Study":
        """The study as if the other gauges had never existed, even for quality control."""
        return replace(self, gauges=self.require_gauges().select(stations))

    def with_rivers(self, ids: Collection[str]) -> "Study":
        """The study as if the other catchments had never been gauged."""
        return replace(self, rivers=self.require_rivers().select(ids))

    def keeping(self, readings: Collection[tuple[str, pd.Timestamp]]) -> "Study":
        """The study with exactly these (station, date) flags overruled."""
        return replace(self, gauges=self.require_gauges().overrule(readings))

    def __repr__(self) -> str:
        count = len(self.gauges) if self.gauges else 0
        return f"<Study {self.name!r}: {count} gauges, products {list(self.products)}, by {self.step}>"
