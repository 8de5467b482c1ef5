"""A study: gauges, products, normals, rivers, terrain and regions on one time step."""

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
from rainshadow.data.phrases import counted, html_card, listing
from rainshadow.data.places import Box, Places
from rainshadow.data.products import GridProduct, Product
from rainshadow.data.steps import Step, describe_span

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
    """Everything that models learn from and maps show. It never changes; its methods return new studies.

    Get one from `open_study`. Precipitation is a mean rate in mm/day, a time is the start of its step, and
    missing values are NaN.

    Attributes:
        name: Shown in the header and on exports.
        step: "month" or "day".
        times: Every step of the study's period.
        gauges: Their `stations`, and their trusted `values` on (time, station).
        products: Grids or tables of precipitation, by name.
        background_name: The product that models correct.
        fields: Further predictors, such as humidity, each in its own units.
        terrain: Its `elevation` is in metres on (lat, lon).
        regions: Sets of outlines in longitude and latitude, each indexed by label.
        catchments: The paths of catchment files, by name. They are not read until needed.
        bbox: The area that the study file states, if it does; see `bounds`.
        simulated: Whether the weather is made up, as the demo's is.
        source: What opens it again: the path of its file, or the name of a demo.
        notes: What was assumed or left out in reading the files.
        warnings: What looks wrong in them.
        weather: Coarse sub-daily fields for the 1-km forcing.
        model: The name of the model that the dashboard and the brief open with, if the study states one.
        normals: Long-term monthly means by name; their `months` are in mm/day on (month, lat, lon). Normals
            that share a product's name are called "NAME normals".
        temperature: Its `months` are normals in °C on (month, lat, lon).
        rivers: Gauged catchments; their `table` has each one's outline and its `runoff` in mm a year.

    Example:
        >>> study = rs.open_study("demo")
        >>> list(study.products), study.background_name
        (['ERA5-like', 'APHRODITE-like', 'TPHiPr-like'], 'ERA5-like')
    """

    name: str
    step: Step
    times: pd.DatetimeIndex
    gauges: Gauges | None = None
    products: Mapping[str, Product] = field(default_factory=dict)
    background_name: str | None = None
    fields: Mapping[str, Product] = field(default_factory=dict)
    terrain: Terrain | None = None
    regions: Mapping[str, "GeoDataFrame"] = field(default_factory=dict)
    catchments: Mapping[str, Path] = field(default_factory=dict)
    bbox: Box | None = None
    simulated: bool = False
    source: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    weather: "Weather | None" = None
    model: str | None = None
    normals: Mapping[str, "Normals"] = field(default_factory=dict)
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
        """A product, or normals, by name.

        Args:
            name: As in the study file. "NAME normals" finds the normals where a product has that name too.

        Returns:
            The product. Its `at(places, times)` gives mm/day on (time, station).

        Example:
            >>> study.product("APHRODITE-like").uses_gauges
            True
        """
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
        """Fill in unknown elevations from the terrain.

        Args:
            places: Points, with NaN for an elevation that is not known.

        Returns:
            The same points with elevations in metres. Those off the terrain stay NaN.

        Example:
            >>> delhi = study.on_the_ground(rs.Places(77.2, 28.6, float("nan")))
            >>> int(delhi.elevation[0].round(-2))
            200
        """
        unknown = np.isnan(places.elevation)
        if self.terrain is None or not unknown.any():
            return places
        return replace(
            places, elevation=np.where(unknown, self.terrain.at(places.lon, places.lat), places.elevation)
        )

    def with_gauges(self, stations: Collection[str]) -> "Study":
        """Leave out all but some gauges.

        Args:
            stations: The identifiers of those to keep, from `study.gauges.ids`.

        Returns:
            The study as if the other gauges had never existed, even for quality control.

        Example:
            >>> study.with_gauges(["SIM001", "SIM002"]).gauges.ids
            ['SIM001', 'SIM002']
        """
        return replace(self, gauges=self.require_gauges().select(stations))

    def with_rivers(self, ids: Collection[str]) -> "Study":
        """Leave out all but some rivers.

        Args:
            ids: The labels of the catchments to keep, from `study.rivers.ids`. There may be none.

        Returns:
            The study as if the other catchments had never been gauged.

        Example:
            >>> study.with_rivers(["Hunza", "Karnali"]).rivers.ids
            ['Karnali', 'Hunza']
        """
        return replace(self, rivers=self.require_rivers().select(ids))

    def keeping(self, readings: Collection[tuple[str, pd.Timestamp]]) -> "Study":
        """Trust some readings that quality control doubts.

        Args:
            readings: Pairs of a gauge's identifier and the start of a step. They replace any kept before.

        Returns:
            The study with those readings among its gauges' values.

        Example:
            >>> station, date = study.gauges.flags[["station", "date"]].iloc[0]
            >>> len(study.keeping([(station, date)]).gauges.overruled)
            1
        """
        return replace(self, gauges=self.require_gauges().overrule(readings))

    def __repr__(self) -> str:
        count = len(self.gauges) if self.gauges else 0
        return f"<Study {self.name!r}: {count} gauges, products {list(self.products)}, by {self.step}>"

    def _repr_html_(self) -> str:
        products = [name + " (the background)" * (name == self.background_name) for name in self.products]
        facts = {
            "Period": f"{describe_span(self.times, self.step)}, by {self.step}",
            "Area": str(self.bounds) if self.bounds != WORLD else "",
            "Gauges": f"{len(self.gauges):,}" if self.gauges else "",
            "Products": listing(products, 12),
            "Normals": listing([*self.normals, *["temperature"] * bool(self.temperature)], 12),
            "Rivers": counted(len(self.rivers), "gauged catchment") if self.rivers else "",
            "Fields": listing(self.fields, 12),
            "Terrain": f"cells of {self.terrain.resolution:.4g}°" if self.terrain else "",
            "Regions": listing(f"{name} ({len(shapes):,})" for name, shapes in self.regions.items()),
            "Model": self.model or "",
            "Warnings": " ".join(self.warnings),
        }
        told = {name: fact for name, fact in facts.items() if fact}
        return html_card(f"Study: {self.name}", told, SIMULATED if self.simulated else "")
