"""Opening a catchment file."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.data.catchments.bands import GLACIER_SPREAD, LAND_SPREAD, Bands, Profile
from rainshadow.data.catchments.catchment import MM_KM2_PER_DAY, YEARS, Catchment, Years
from rainshadow.data.catchments.keys import CatchmentKeys, OutlineKeys, ProfileKeys, SeriesKeys
from rainshadow.data.catchments.series import (
    SET_MISSING,
    by_day,
    compare_heading,
    flow_size,
    plain,
    refuse,
    refuse_codes,
    temperature_scale,
    unbroken,
)
from rainshadow.data.errors import InputError, nearest
from rainshadow.data.gauges.quality import THRESHOLDS
from rainshadow.data.geometry.regions import RegionKeys, read_regions
from rainshadow.data.io.keyfile import find_file, read_keys
from rainshadow.data.places import Floats
from rainshadow.data.steps import Period, Step, describe_span, parse_period, steps_between
from rainshadow.data.tables import Table, read_table
from rainshadow.data.tables.assembly import spacing
from rainshadow.data.tables.periods import NAMES, find_periods
from rainshadow.data.units import find_unit, magnitude_warning, to_mm_per_day

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from shapely import Geometry

    from rainshadow.data.studies.study import Study

_LEAST_DAYS = {"calibration": 365, "test": 30}


def open_catchment(path: str | Path, regions: "Mapping[str, GeoDataFrame] | None" = None) -> Catchment:
    """Read a catchment file. `regions` are those of a study, among which its outline may be."""
    file = Path(path).expanduser()
    return _Reader(read_keys(file, CatchmentKeys), file).read(regions)


def catchment_file(study: "Study", name: str | None = None) -> Path:
    """The file of one of a study's catchments; by default the first."""
    if not study.catchments:
        raise InputError(
            "checking precipitation against a river needs a catchment, and the study has none",
            remedy='Add a [catchments.NAME] table with path = "catchment.toml": a file that names daily '
            "precipitation, temperature and discharge. See docs/runoff.md.",
        )
    if name is not None and name not in study.catchments:
        raise InputError(f"the study has no catchment '{name}'", remedy=nearest(name, study.catchments))
    return study.catchments[name or next(iter(study.catchments))]


class _Reader:
    def __init__(self, keys: CatchmentKeys, file: Path) -> None:
        self.keys, self.file = keys, file
        self.tables: list[Table] = []
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def read(self, regions: "Mapping[str, GeoDataFrame] | None") -> Catchment:
        keys = self.keys
        periods, days = self.periods()
        bands = self.bands()
        forcing = self.table(keys.forcing, "[forcing]")
        precipitation, temperature = self.precipitation(forcing, days), self.temperature(forcing, days)
        discharge, step, gauged_steps = self.discharge(days, periods)
        ratio = np.nanmean(discharge) / (precipitation.mean() * keys.area_km2 * MM_KM2_PER_DAY)
        if not 0.03 < ratio < 4:
            self.warnings.append(
                f"The river carries {ratio:.2g} times the precipitation. Check `area_km2` and the units of both."
            )
        outline = self.outline(keys.outline, regions) if keys.outline else None
        for notes, warnings in (table.source.remarks.sentences() for table in self.tables):
            self.notes += notes
            self.warnings += warnings
        return Catchment(
            name=keys.name or self.file.stem,
            area_km2=keys.area_km2,
            latitude=keys.latitude,
            bands=bands,
            days=days,
            precipitation=precipitation,
            temperature=temperature,
            forcing_elevation=keys.forcing.elevation,
            discharge=discharge,
            periods=periods,
            glacier_balance=keys.glacier_balance,
            step=step,
            gauged_steps=gauged_steps,
            outline=outline,
            simulated=keys.simulated,
            source=str(self.file),
            notes=tuple(self.notes),
            warnings=tuple(self.warnings),
        )

    def error(self, cause: str, remedy: str, place: str | None = None) -> InputError:
        return InputError(cause, path=self.file, place=place, remedy=remedy)

    def periods(self) -> tuple[dict[Years, Period], pd.DatetimeIndex]:
        periods = {years: parse_period(*getattr(self.keys, years)) for years in YEARS}
        earlier, later = sorted(periods.values())
        if later[0] <= earlier[1]:
            raise self.error("`calibration` and `test` overlap", "Test on years that calibration never sees.")
        warm_up = parse_period(*self.keys.warm_up) if self.keys.warm_up else None
        if warm_up and warm_up[1] >= earlier[0]:
            raise self.error("`warm_up` runs into the years that are scored", "End it before they start.")
        return periods, steps_between(((warm_up or earlier)[0], later[1]), "day")

    def table(self, keys: SeriesKeys | ProfileKeys, place: str) -> Table:
        self.tables.append(read_table(find_file(keys.path, self.file, place), keys))
        return self.tables[-1]

    def precipitation(self, table: Table, days: pd.DatetimeIndex) -> Floats:
        keys = self.keys.forcing.precipitation
        series = unbroken(table, keys.column, self.keys.forcing.date, days)
        refuse_codes(table, keys.column, series)
        try:
            values = to_mm_per_day(xr.DataArray(series), keys.units, "day")
        except InputError as error:
            raise self.error(error.cause, error.remedy, "[forcing.precipitation]") from None
        compare_heading(table, keys, lambda units: (unit := find_unit(units)) and unit.mm / (unit.days or 1))
        cause = f"read as {keys.units}, is more than has ever fallen in a day"
        record = days[values.values > THRESHOLDS["day"].record]
        refuse(table, keys.column, record, cause, f"Check `units`. {SET_MISSING}")
        # Packed reanalyses hold tiny negative amounts.
        refuse(table, keys.column, days[values.values < -0.01], "is negative", "Correct it.")
        if not (values > 0).any():
            raise table.source.error("has no precipitation at all", "Check `column`.", column=keys.column)
        if warning := magnitude_warning(values):
            self.warnings.append(f"Precipitation: {warning}")
        return np.maximum(values.values, 0.0)

    def temperature(self, table: Table, days: pd.DatetimeIndex) -> Floats:
        keys = self.keys.forcing.temperature
        if (scale := temperature_scale(keys.units)) is None:
            cause = f"'{keys.units}' is not a known unit of temperature"
            raise self.error(cause, 'Write "K", "degC" or "degF".', "[forcing.temperature]")
        compare_heading(table, keys, temperature_scale)
        offset, factor = scale
        celsius = (unbroken(table, keys.column, self.keys.forcing.date, days).to_numpy() + offset) * factor
        cause = f"read as {keys.units}, is outside -70 to 50 °C"
        refuse(table, keys.column, days[(celsius < -70) | (celsius > 50)], cause, "Check `units`.")
        return celsius

    def discharge(
        self, days: pd.DatetimeIndex, periods: Mapping[Years, Period]
    ) -> tuple[Floats, Step, np.ndarray | None]:
        """The flow on each day, the record's step, and `Catchment.gauged_steps`."""
        keys = self.keys.discharge
        size_of = partial(flow_size, area_km2=self.keys.area_km2)
        if (size := size_of(keys.units)) is None:
            cause = f"'{keys.units}' is not a known unit of discharge"
            raise self.error(cause, 'Write "m3/s", "l/s", "ft3/s" or "mm/day".', "[discharge]")
        table = self.table(keys, "[discharge]")
        record = by_day(table, keys.column, keys.date)
        compare_heading(table, keys, size_of)
        refuse_codes(table, keys.column, record[days[0] : days[-1]])
        months = record.index.to_period("M")
        one_date = len(record) > 1 and months.is_unique and record.index.day.nunique() == 1
        step: Step = "month" if one_date or spacing(record.index.to_numpy()) == "month" else "day"
        step, steps = keys.interval or step, None
        parts = find_periods(record.index, keys.stamp) if step == "day" and not keys.interval else None
        if (step == "month" or parts) and plain(keys.units) == "mm":
            raise self.error("'mm' over several days is ambiguous", 'Give "m3/s" or "mm/day".', "[discharge]")
        if step == "month":
            self.notes.append("The discharge is monthly, so the model is scored on monthly means.")
            closing = int(keys.stamp == "end" and (record.index.day == 1).all())
            flow = record.set_axis(months - closing).reindex(days.to_period("M")).to_numpy()
        elif parts:
            name = NAMES[parts.size]
            self.notes.append(
                f"The discharge is in {name} steps, so the model is scored on {name} means. "
                'If each flow is that of a single day, set `interval = "day"`.'
            )
            flow = parts.spread(record.to_numpy()).reindex(days).to_numpy()
            member = parts.spread(np.arange(len(record))).reindex(days).to_numpy()
            steps = np.cumsum(np.r_[False, member[1:] != member[:-1]])
        else:
            flow = record.reindex(days).to_numpy()
        refuse(table, keys.column, days[flow < 0], "is negative", SET_MISSING)
        for years, (first, last) in periods.items():
            known = flow[(first <= days) & (days <= last) & np.isfinite(flow)]
            if len(known) < _LEAST_DAYS[years]:
                cause = f"has {len(known)} days of discharge in the {years} years; {_LEAST_DAYS[years]} are needed"
                remedy = (
                    f"It covers {describe_span(record.index, step)}; change `{years}` in {self.file.name}."
                )
                if step == "day" and not parts and record.index.diff().median() > pd.Timedelta(days=4):
                    remedy = (
                        "Its dates are days apart. Give daily flows, or the means of ten days or of months."
                    )
                raise table.source.error(cause, remedy, column=keys.column)
            if np.ptp(known) == 0:
                cause = f"never changes in the {years} years"
                raise table.source.error(cause, "Check `column`.", column=keys.column)
        return flow * size, step, steps

    def bands(self) -> Bands:
        keys = self.keys
        icy = keys.glacier_area_km2 / keys.area_km2
        if icy >= 1:
            raise self.error("the glaciers are as large as the catchment", "Check `glacier_area_km2`.")
        glaciers = None
        if keys.glacier_profile and not icy:
            raise self.error("[glacier_profile] gives only proportions", "Add `glacier_area_km2`.")
        if keys.glacier_profile:
            glaciers = self.profile(keys.glacier_profile, "[glacier_profile]", icy)
        elif icy and keys.glacier_elevation is not None:
            glaciers = Profile.assumed(keys.glacier_elevation, GLACIER_SPREAD, icy)
        elif icy:
            raise self.error("the glaciers have no height", "Add `glacier_elevation` or [glacier_profile].")
        if keys.hypsometry:
            whole = self.profile(keys.hypsometry, "[hypsometry]", 1.0)
            return Bands.of(whole.without(glaciers) if glaciers else whole, glaciers)
        if keys.mean_elevation is None:
            raise self.error("the catchment has no height", "Add `mean_elevation` or [hypsometry].")
        self.notes.append(f"With no [hypsometry], elevations are taken to spread by ±{LAND_SPREAD:.0f} m.")
        mean = (keys.mean_elevation - (icy * glaciers.mean if glaciers else 0)) / (1 - icy)
        if not -450 <= mean <= 8850:
            cause = f"the glaciers' area and height would put the rest of the catchment at {mean:,.0f} m"
            raise self.error(
                cause, "Check `glacier_area_km2` and `mean_elevation`, which includes the glaciers."
            )
        return Bands.of(Profile.assumed(mean, LAND_SPREAD, 1 - icy), glaciers)

    def profile(self, keys: ProfileKeys, place: str, share: float) -> Profile:
        table = self.table(keys, place)
        columns = table.column(keys.elevation), table.column(keys.area)
        elevation, area = (table.numbers(column) for column in columns)
        plausible = ((elevation >= -450) & (elevation <= 8850), area >= 0)
        for column, good, what in zip(columns, plausible, ("an elevation in metres", "an area"), strict=True):
            if not good.all():
                raise table.error(f"is not {what}", "Correct it.", int(np.argmin(good)), column)
        if not area.any():
            raise table.source.error("has no area", "Check `area`.", column=keys.area)
        order = np.argsort(elevation)
        return Profile(elevation[order], area[order] * share / area.sum())

    def outline(self, keys: OutlineKeys, regions: "Mapping[str, GeoDataFrame] | None") -> "Geometry | None":
        place = "[outline]"
        if keys.path:
            reading = RegionKeys(**keys.model_dump(exclude={"region", "regions"}))
            shapes, _ = read_regions(find_file(keys.path, self.file, place), reading)
        elif keys.region is None:
            raise self.error("names no polygon", "Add a `path`, or a `region` of the study.", place)
        elif regions is None:
            return None
        elif keys.regions is None and len(regions) == 1:
            (shapes,) = regions.values()
        elif keys.regions in regions:
            shapes = regions[str(keys.regions)]
        else:
            cause = "`regions` must name one of the study's sets of regions"
            raise self.error(cause, nearest(keys.regions or "", regions), place)
        name = shapes.index[0] if keys.region is None and len(shapes) == 1 else keys.region
        if name not in shapes.index:
            raise self.error(
                "`region` must name one of the polygons", nearest(name or "", shapes.index), place
            )
        area = shapes.geometry.loc[[name]].to_crs("EPSG:6933").area.sum() / 1e6  # an equal-area projection
        if not 0.8 < area / self.keys.area_km2 < 1.25:
            self.warnings.append(
                f"The outline holds {area:,.0f} km², but area_km2 is {self.keys.area_km2:,.0f}."
            )
        return shapes.geometry.loc[name]
