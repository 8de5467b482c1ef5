"""The Regions tab's numbers."""

from typing import TypeAlias

import geopandas as gpd
import pandas as pd
import shapely

from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.labels import origin
from rainshadow.analysis.regions.baseline import Baseline
from rainshadow.analysis.regions.card import region_table
from rainshadow.analysis.regions.totals import Regional
from rainshadow.analysis.regions.years import departures
from rainshadow.analysis.shared_steps import shared_steps
from rainshadow.analysis.timespan import Timespan
from rainshadow.data.errors import InputError
from rainshadow.data.geometry.projections import LAT_LON
from rainshadow.data.geometry.regions import checked_outlines
from rainshadow.data.steps import MonthsLike, TimesLike
from rainshadow.data.studies.study import Study
from rainshadow.sources import mapped_source

RegionsLike: TypeAlias = str | gpd.GeoDataFrame | gpd.GeoSeries | shapely.Geometry


def region_totals(
    study: Study,
    source: str | Estimate,
    *,
    regions: RegionsLike | None = None,
    times: TimesLike | None = None,
    months: MonthsLike | None = None,
    baseline: str | None = None,
) -> pd.DataFrame:
    """How much falls on each basin or district, with a 95% interval, and whether that is changing.

    The first call for an estimate and a set of regions takes some seconds. Further periods take none.

    Args:
        study: From `open_study`.
        source: An `Estimate` fitted to that study, or the name of a gridded product or of normals.
        regions: The name of one of `study.regions`; by default the first, or the whole area if there is none.
            Or outlines of your own: a GeoDataFrame indexed by name, or a polygon in longitude and latitude.
        times: The period, as for `Estimate.predict`; by default every step.
        months: Only these calendar months: "JJAS", "DJFM", or numbers such as [3, 4, 5].
        baseline: The years that count as normal, such as "2011:2020". By default 1991 to 2020 if the source
            has them, and otherwise all its whole years, whatever `times` is.

    Returns:
        A row for each region. `mean`, and `lower` to `upper` (the central 95%), are in `units`: "mm a year",
        "mm a season" or "mm a month" for an average over several years, and "mm" for a single one. A year's total
        is the sum of its calendar months' means. `assumed` is the share of the range's variance that is an
        allowance rather than learned; above a half, quote no odds for it. A product has no range.

        `km2` is the region's area, `covered` the share of it that has an estimate, and `km3` (with `km3_lower` and
        `km3_upper`) the volume on that part. `missing` counts the steps that have no estimate.

        `gauges` counts the training gauges inside it that reported in the period, and `silent` those that did not.
        `nearest_km` is the distance to the nearest if there are none. `highest` is the elevation in metres of the
        highest of them, or of the highest anywhere if it has none; `above` is the share of its land higher still.

        `trend`, `trend_lower` and `trend_upper` are in mm a decade, and NaN with under five whole years.
        `trend_verdict` says whether it can be told from chance and from a change in the gauges. The last whole
        year, named in `season`, has the columns of `region_years`.

    Example:
        >>> totals = rs.region_totals(study, estimate, times="2016:2020", months="JJAS")
        >>> totals.index.name, totals["units"].iloc[0]
        ('region', 'mm a season')
    """
    regional, span, normal = _measured(study, source, regions, times, months, baseline)
    table = region_table(regional, span, normal)
    table.insert(3, "units", span.units)
    return _described(table, regional, span, normal)


def region_years(
    study: Study,
    source: str | Estimate,
    *,
    regions: RegionsLike | None = None,
    times: TimesLike | None = None,
    months: MonthsLike | None = None,
    baseline: str | None = None,
) -> pd.DataFrame:
    """How wet or dry each whole year or season was in each region, against a fixed normal.

    Args:
        study, source, regions, times, months, baseline: As for `region_totals`.

    Returns:
        A row for each `(region, season)`, with seasons named like "2018" or "DJFM 2017-18". `mean`, `lower`,
        `upper` and `normal` are in mm. `departure` is in percent of the normal. Its own 95% range, from
        `departure_lower` to `departure_upper`, is far narrower than the total's, since errors that last cancel;
        `significant` is False if it includes zero. `rank` is 1 for the driest of the `ranked` seasons on record.

        `spi3`, `spi6` and `spi12` are the standardised precipitation index of so many months up to the season's
        end. Each has a `_lower`, an `_upper`, a `_class` such as "severely dry", and the `_years` that it was
        judged against: with under 8 there is no index, and with under 30 its class is only a guide.

    Example:
        >>> years = rs.region_years(study, "ERA5-like", baseline="2011:2020")
        >>> years.loc["Upper Beas"].index[-1], years.attrs["baseline"]
        ('2020', '2011-2020')
    """
    regional, span, normal = _measured(study, source, regions, times, months, baseline)
    table = departures(regional, span, normal)
    if table.empty:
        raise InputError(f"{span.label} holds no whole year or season", remedy="Widen the period.")
    return _described(table.assign(baseline=normal.label), regional, span, normal)


def upstream(study: Study, lon: float, lat: float) -> gpd.GeoDataFrame:
    """Trace the land that drains to a point, on the study's terrain. The first call takes some seconds.

    Args:
        study: From `open_study`. It must have terrain.
        lon, lat: In degrees east and north. The point is moved onto the largest stream within about 3 km.

    Returns:
        One row, to give as `regions`: its outline, the outlet's `lon` and `lat`, its `km2`, and `cut_off`,
        which is True if the catchment runs off the edge of the terrain.

    Example:
        >>> above_pong_dam = rs.upstream(study, 75.95, 31.97)
        >>> int(above_pong_dam["km2"].iloc[0] // 1000), bool(above_pong_dam["cut_off"].iloc[0])
        (12, False)
    """
    from rainshadow.data.geometry.upstream import upstream as trace

    found = trace(study.require_terrain(), lon, lat)
    facts = {"lon": found.lon, "lat": found.lat, "km2": found.km2, "cut_off": found.cut_off}
    return gpd.GeoDataFrame(facts, pd.Index([found.name], name="region"), geometry=[found.shape], crs=LAT_LON)


def _measured(
    study: Study,
    source: str | Estimate,
    regions: RegionsLike | None,
    times: TimesLike | None,
    months: MonthsLike | None,
    baseline: str | None,
) -> tuple[Regional, Timespan, Baseline]:
    product = mapped_source(study, source)
    span, normal = shared_steps([product], times, months, stacklevel=4), Baseline.of(product, baseline)
    shapes = regions if regions is None or isinstance(regions, str) else checked_outlines(regions)
    return Regional.of(product, shapes, study=study), span, normal


def _described(table: pd.DataFrame, regional: Regional, span: Timespan, baseline: Baseline) -> pd.DataFrame:
    facts = {"period": span.label, "model": regional.source.name, "baseline": baseline.label}
    table.attrs = origin(regional.study) | facts
    return table
