"""Opening a study file."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from rainshadow.data.climate.months import MonthlyMaps
from rainshadow.data.climate.normals import Normals
from rainshadow.data.climate.plausibility import off_normals
from rainshadow.data.climate.readers import check_size, read_months
from rainshadow.data.climate.temperature import Temperature
from rainshadow.data.climate.units import Quantity
from rainshadow.data.demo import DEMOS, demo_file
from rainshadow.data.errors import InputError, nearest
from rainshadow.data.gauges.network import Gauges
from rainshadow.data.geometry.regions import read_regions
from rainshadow.data.geometry.terrain import Terrain
from rainshadow.data.grids import GridKeys, grid_kind, read_field, read_grid, read_terrain
from rainshadow.data.io.keyfile import check_keys, find_file, find_files, read_keys
from rainshadow.data.io.reading import Keys, Reading
from rainshadow.data.overviews.disk_cache import origin_of
from rainshadow.data.places import Box
from rainshadow.data.products import GridProduct, TableProduct
from rainshadow.data.rivers.reader import read_rivers
from rainshadow.data.rivers.rivers import Rivers
from rainshadow.data.steps import Period, describe_span, parse_period, steps_between, to_months
from rainshadow.data.studies.keys import FieldSection, GaugeSection, ProductSection, StudyKeys
from rainshadow.data.studies.study import WORLD, Study
from rainshadow.data.tables import TableKeys, read_gauges, read_values, table_kind
from rainshadow.data.weather.coarse_weather import Weather

SomeKeys = TypeVar("SomeKeys", bound=Keys)

# Degrees of normals and temperature that are read beyond the study's area.
CLIMATE_MARGIN = 0.5
ANY_YEAR = "2001"


def open_study(path: str | Path) -> Study:
    """Open a study. Gauges, terrain, regions and rivers are read now; grids when they are first needed.

    Args:
        path: A study file, or the name of a demo: "demo" (monthly) or "demo-daily".

    Returns:
        A `Study`, with precipitation in mm/day. Its `notes` say what was assumed in reading the files, and
        its `warnings` what looks wrong.

    Raises:
        InputError: If a file cannot be read. The message names the file, the cause and the remedy.

    Example:
        >>> study = rs.open_study("demo")
        >>> study.step, len(study.times), len(study.gauges)
        ('month', 120, 240)
    """
    demo = isinstance(path, str) and path in DEMOS
    file = demo_file(str(path)) if demo else Path(path).expanduser()
    return replace(
        build_study(read_keys(file, StudyKeys), file), source=str(path if demo else file.absolute())
    )


def build_study(keys: StudyKeys, file: Path) -> Study:
    """The study that the keys describe, with paths relative to `file`."""
    return _Builder(keys, file).build()


class _Builder:
    def __init__(self, keys: StudyKeys, file: Path) -> None:
        self.keys, self.file = keys, file
        self.box = Box(*keys.bbox) if keys.bbox else None
        self.period = parse_period(*keys.period) if keys.period else None
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def build(self) -> Study:
        keys = self.keys
        if not (
            keys.gauges or keys.products or (keys.terrain and keys.weather) or (keys.normals and keys.rivers)
        ):
            raise InputError(
                "the study has neither gauges nor products",
                path=self.file,
                remedy="Add a [gauges] or a [products.NAME] table. [terrain] with [weather] is enough too, "
                "and so is [normals.NAME] with [rivers].",
            )
        background = keys.background or (next(iter(keys.products)) if len(keys.products) == 1 else None)
        if background is not None and background not in keys.products:
            remedy = nearest(background, keys.products)
            raise InputError(f"the background '{background}' is not a product", path=self.file, remedy=remedy)

        terrain = self.terrain()
        gauges = self.gauges(keys.gauges, terrain) if keys.gauges else None
        products = {name: self.product(name, section, gauges) for name, section in keys.products.items()}
        fields = {name: self.product(name, section, gauges) for name, section in keys.fields.items()}
        regions = {}
        for name, section in keys.regions.items():
            regions[name], notes = read_regions(
                find_file(section.path, self.file, f"[regions.{name}]"), section
            )
            regions[name].attrs["source"] = section.path
            self.notes += [f"{name}: {note}" for note in notes]

        land = terrain.bounds if terrain else None
        weather = Weather(keys.weather, self.file.absolute(), land) if keys.weather else None
        spans = [product.times for product in products.values()] + ([gauges.times] if gauges else [])
        times = steps_between(self.period or self.whole_period(spans, weather), keys.step)
        study = Study(
            name=keys.name or self.file.stem,
            step=keys.step,
            times=times,
            gauges=replace(gauges, times=times) if gauges else None,
            products=products,
            background_name=background,
            fields=fields,
            terrain=terrain,
            regions=regions,
            catchments={
                name: self.file.absolute().parent / Path(section.path).expanduser()
                for name, section in keys.catchments.items()
            },
            bbox=self.box,
            simulated=keys.simulated,
            source=str(self.file),
            weather=weather,
            model=keys.model,
        )
        study = self.with_climate(self.with_rivers(study))
        doubts, alarms = off_normals(study.normals, gauges, products)
        return replace(study, notes=(*self.notes, *doubts), warnings=(*self.warnings, *alarms))

    def whole_period(self, spans: list[pd.DatetimeIndex], weather: Weather | None) -> Period:
        """That of the gauges and products, or else of the weather. Normals and rivers have no dates."""
        if not spans and weather:
            spans = [pd.DatetimeIndex(weather.series["temperature"].stored.start).normalize()]
        if not spans:
            self.notes.append(f"Nothing in the study is dated, so {ANY_YEAR} stands for an average year.")
            return parse_period(ANY_YEAR, ANY_YEAR)
        return min(span[0] for span in spans), max(span[-1] for span in spans)

    def with_rivers(self, study: Study) -> Study:
        if (section := self.keys.rivers) is None:
            return study
        reading = read_rivers(section, self.file)
        self.pass_on("Rivers", reading.notes, reading.warnings)
        catchments = Box(*reading.table.total_bounds.tolist())
        if study.bounds == WORLD and not study.products:
            study = replace(study, bbox=catchments)
        if study.bounds.overlap(catchments) is None:
            self.warnings.append(f"Rivers: no catchment lies in the study's area ({study.bounds}).")
        return replace(study, rivers=Rivers(reading.table, study.bounds, section.path, reading.units))

    def with_climate(self, study: Study) -> Study:
        normals, temperature = {}, None
        for name, section in self.keys.normals.items():
            label = f"{name} normals" if name in study.products else name
            if label != name and label in (*study.products, *self.keys.normals):
                cause = f"its name is a product's, and '{label}' is taken too"
                raise InputError(cause, path=self.file, place=f"[normals.{name}]", remedy="Rename it.")
            maps = self.months(study, label, f"[normals.{name}]", section, "precipitation")
            normals[label] = Normals(label, maps, study.times, study.step, section.uses_gauges, section.path)
        if keys := self.keys.temperature:
            maps = self.months(study, "Temperature", "[temperature]", keys, "temperature")
            temperature = Temperature(maps, study.terrain, keys.path)
        return replace(study, normals=normals, temperature=temperature)

    def months(self, study: Study, name: str, place: str, keys: GridKeys, quantity: Quantity) -> MonthlyMaps:
        """Read around the study's area, and around any gauges that stand off its terrain."""
        boxes = [study.bounds, *([study.gauges.places.bounds] if study.gauges else [])]
        area = Box(*np.min(boxes, axis=0)[:2].tolist(), *np.max(boxes, axis=0)[2:].tolist())
        maps = read_months(
            find_files(keys.path, self.file, place), keys, quantity, area.padded(CLIMATE_MARGIN)
        )
        check_size((len(maps.lat), len(maps.lon)), keys.path)
        self.pass_on(name, maps.notes, maps.warnings)
        if area != WORLD and (covered := Box.of(maps.axes)).padded(0.01).overlap(area) != area:
            self.notes.append(f"{name}: The grid covers only part of the study, within {covered}.")
        return maps

    def pass_on(self, name: str, notes: Sequence[str], warnings: Sequence[str]) -> None:
        self.notes += [f"{name}: {note}" for note in notes]
        self.warnings += [f"{name}: {warning}" for warning in warnings]

    def terrain(self) -> Terrain | None:
        if (section := self.keys.terrain) is None:
            return None
        terrain = read_terrain(find_files(section.path, self.file, "[terrain]"), section, box=self.box)
        return replace(terrain, source=section.path)

    def gauges(self, section: GaugeSection, terrain: Terrain | None) -> Gauges:
        station_file = find_file(section.stations, self.file, "[gauges]") if section.stations else None
        files = find_files(section.values, self.file, "[gauges]")
        stations, reading = read_gauges(files, station_file, section, step=self.keys.step)
        self.accept("Gauges", reading, files[0])
        gauges = Gauges(
            stations=self.with_elevations(stations, terrain),
            reading=reading,
            step=self.keys.step,
            times=reading.values.indexes["time"],
            overruled=frozenset(
                (kept.station, parse_period(kept.date, kept.date)[0]) for kept in section.keep
            ),
            checks=section.checks,
            completeness=self.keys.completeness,
            source=section.values,
        )
        if unknown := sorted({station for station, _ in gauges.overruled} - set(gauges.ids)):
            cause, remedy = f"keep names the unknown gauge '{unknown[0]}'", nearest(unknown[0], gauges.ids)
            raise InputError(cause, path=self.file, place="[gauges]", remedy=remedy)
        if self.box is None:
            return gauges
        inside = self.box.contains(stations["lon"], stations["lat"])
        if not inside.any():
            raise InputError(
                f"no gauge lies in the bbox ({self.box}); they span {gauges.places.bounds}",
                path=self.file,
                remedy="Widen `bbox`, or check that longitude and latitude are not swapped.",
            )
        if not inside.all():
            self.notes.append(f"Gauges: {(~inside).sum()} outside the bbox are left out.")
        return gauges.select(stations.index[inside])

    def with_elevations(self, stations: pd.DataFrame, terrain: Terrain | None) -> pd.DataFrame:
        unknown = stations["elevation"].isna()
        if terrain is None or not unknown.any():
            return stations
        ground = terrain.at(stations["lon"].to_numpy(), stations["lat"].to_numpy())
        self.notes.append(
            f"Gauges: {(unknown & np.isfinite(ground)).sum()} take their elevation from the terrain."
        )
        return stations.assign(elevation=stations["elevation"].where(~unknown, ground))

    def product(self, name: str, section: FieldSection, gauges: Gauges | None) -> GridProduct | TableProduct:
        keys, precipitation = self.keys, isinstance(section, ProductSection)
        place = f"[{'products' if precipitation else 'fields'}.{name}]"
        files = find_files(section.path, self.file, place)
        uses_gauges = isinstance(section, ProductSection) and section.uses_gauges
        if grid_kind(files[0]) is None and table_kind(files[0]) is not None:
            table_keys = self.only(TableKeys, section, place, "a table")
            ids = gauges.ids if gauges else ()
            reading = read_values(files, table_keys, step=keys.step, precipitation=precipitation, gauges=ids)
            self.accept(name, reading, files[0])
            if reading.step != keys.step:
                reading = replace(
                    reading, values=to_months(reading.values, keys.completeness), step=keys.step
                )
            if "lat" in reading.values.dims:  # a grid saved as a table
                return GridProduct(name, reading, uses_gauges, section.path)
            if gauges and (others := reading.values.indexes["station"].difference(gauges.ids)).size:
                self.notes.append(
                    f"{name}: {others.size} stations that the station table lacks are left out."
                )
            return TableProduct(name, reading, uses_gauges, section.path)

        grid_keys = self.only(GridKeys, section, place, "a grid")
        if precipitation:
            reading = read_grid(
                files,
                grid_keys,
                step=keys.step,
                box=self.box,
                period=self.period,
                day_end=keys.gauges.day_end if keys.gauges else 0,
                completeness=keys.completeness,
            )
        else:
            reading = read_field(files, grid_keys, step=keys.step, box=self.box, period=self.period)
        self.accept(name, reading, files[0])
        if reading.uses_gauges and "uses_gauges" not in section.model_fields_set:
            uses_gauges = True
        day_end = keys.gauges.day_end if keys.gauges else 0
        settings = (precipitation, keys.step, self.box, self.period, day_end, keys.completeness)
        return GridProduct(name, reading, uses_gauges, section.path, origin_of(files, grid_keys, settings))

    def accept(self, name: str, reading: Reading, file: Path) -> None:
        """Check that a reading can serve the study, and pass on what its reader had to say."""
        if reading.step == "month" and self.keys.step == "day":
            raise InputError("is monthly, and the study is daily", path=file, remedy='Set step = "month".')
        times = reading.values.indexes["time"]
        if self.period and not times.isin(steps_between(self.period, reading.step)).any():
            cause = f"covers {describe_span(times, reading.step)}, which is outside the study's period"
            raise InputError(cause, path=file, remedy="Change `period`.")
        self.pass_on(name, reading.notes, reading.warnings)

    def only(self, kind: type[SomeKeys], section: FieldSection, place: str, called: str) -> SomeKeys:
        given = section.model_dump(exclude_unset=True)
        if stray := sorted(given.keys() - kind.model_fields.keys() - {"path", "uses_gauges"}):
            cause = f"the key '{stray[0]}' does not apply to {called}"
            raise InputError(cause, path=self.file, place=place, remedy="Remove it.")
        return check_keys({key: given[key] for key in given.keys() & kind.model_fields}, kind, self.file)
