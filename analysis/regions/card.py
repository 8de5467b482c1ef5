"""All that is known of one region, and tables of the same for a whole set.

A source is a run (`Estimate`), a gridded product or normals. None of this needs gauges or terrain.

    regional = Regional.of(source, "Basins", progress, study=study)     # totals.py; seconds, then cached
    regional = Regional.of_shape(study, source, polygon, "My area")     # drawn, or from `upstream`
    baseline = Baseline.of(source, "2011:2015")                         # baseline.py; None for the default
    card = Card.of(regional, "Indus", timespan, baseline)
    table = region_table(regional, timespan, baseline, season="2018")   # for maps by region

| Where | What |
|---|---|
| `totals.seasons(timespan)` | The names of the whole years or seasons, such as "2018" or "DJFM 2017-18" |
| `years.departures`, `years.trends` | The meaning of each column, and the names of the trend's verdicts |
| `drought` | `CLASSES` from driest to wettest, `SCALES`, and how many years a class needs |
| `cells.Cells.of(study, source, box, progress)` | Maps by cell: `.departure`, `.drought` and `.trend` |
| `data.geometry.upstream.upstream(terrain, lon, lat)` | The catchment above a point: `.shape`, `.name`, `.caveat` |
| `wording` | Sentences: `received`, `volume`, `evidence`, `departure`, `drought_class`, `trend`, `snow`, `others` |
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import shapely

from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.gauge_coverage import hypsometry
from rainshadow.analysis.models.best.evidence import snow_share
from rainshadow.analysis.regions.areas import Area, stratified, with_heights
from rainshadow.analysis.regions.baseline import Baseline
from rainshadow.analysis.regions.totals import Regional, seasons
from rainshadow.analysis.regions.years import departures, trends
from rainshadow.analysis.rivers import scores
from rainshadow.analysis.rivers.balance import can_supply, water_balance
from rainshadow.analysis.timespan import Timespan, covered
from rainshadow.data.errors import InputError, nearest
from rainshadow.data.products import MappedProduct
from rainshadow.data.steps import time_shares

# The fewest and the most points of the land at which the share of snow is found, and the work allowed for them.
SNOW_POINTS, SNOW_VALUES = (128, 1024), 250_000
# A river speaks for a region if this share of its catchment lies inside, or if it drains this share of the region.
SHARED = 0.7


class RiverVerdict(NamedTuple):
    words: str = ""
    disagrees: bool = False


@dataclass(frozen=True, eq=False)
class Card:
    """One region. Each part is worked out when first asked for; `snow`, `products` and `river` can take a second."""

    regional: Regional
    """Of this region alone."""
    timespan: Timespan
    """The part of the chosen time that the source has."""
    baseline: Baseline

    @classmethod
    def of(
        cls, regional: Regional, region: str, timespan: Timespan, baseline: Baseline | None = None
    ) -> Self:
        source = regional.source
        return cls(regional.only(region), covered(timespan, source), baseline or Baseline.of(source))

    @property
    def name(self) -> str:
        return str(self.regional.shapes.index[0])

    @property
    def source(self) -> MappedProduct:
        return self.regional.source

    @property
    def shape(self) -> shapely.Geometry:
        return self.regional.shapes.geometry.iloc[0]

    @cached_property
    def total(self) -> pd.Series:
        """Its row of `Regional.summary`: mm and km³ with their ranges, and the gauges behind them."""
        return self.regional.summary(self.timespan).iloc[0]

    @cached_property
    def cycle(self) -> pd.DataFrame:
        """`mean`, `lower` and `upper` of each calendar month, by number: in mm, or mm/day if not totals."""
        return _cycle(self.regional, self.timespan)

    @cached_property
    def years(self) -> pd.DataFrame:
        """Its rows of `years.departures`, by the season's name. It is empty if no season is whole."""
        return departures(self.regional, self.timespan, self.baseline).droplevel("region")

    @cached_property
    def trend(self) -> pd.Series:
        """Its row of `years.trends`."""
        return trends(self.regional, self.timespan).iloc[0]

    @cached_property
    def snow(self) -> pd.DataFrame | None:
        """A row for each band of elevation, from the lowest; None where temperature is unknown.

        from, to   its limits in m; NaN in the one row of a study without terrain
        land       its share of the region's area
        mean       its precipitation, in the timespan's units
        snow       the share of that which falls as snow, going by each month's normal temperature
        """
        study, source = self.regional.study, self.source
        times, step = self.timespan.times, source.step
        if study.temperature is None or not np.isfinite(self.total["mean"]):
            return None
        points = 2 ** int(np.log2(np.clip(SNOW_VALUES / len(times), *SNOW_POINTS)))
        land = stratified(Area.of(self.shape, study).land, points)
        if isinstance(source, Estimate):
            rates = source.model.expected(with_heights(land, source.study), times)
        else:
            rates = source.at(land, times).values
        parts = np.nan_to_num(rates) * time_shares(
            np.isfinite(rates), times, step, calendar=self.timespan.totals
        )
        known = np.isfinite(parts[0] + study.temperature.monthly_at(land)[0])
        if known.sum() < 0.9 * max(np.isfinite(parts[0]).sum(), 1):
            return None
        land, parts = land[known], parts[:, known]
        fell, frozen = parts.sum(axis=0), (parts * snow_share(study, land)[times.month - 1]).sum(axis=0)
        if study.terrain is None:
            bands, band = (
                pd.DataFrame({"from": [np.nan], "to": np.nan, "land": 1.0}),
                np.zeros(len(land), int),
            )
        else:
            bands = hypsometry(land.elevation, np.empty(0)).drop(columns="gauges")
            band = np.searchsorted(bands["from"], land.elevation, side="right") - 1
        sums = [np.bincount(band, values, len(bands)) for values in (fell, frozen)]
        # The bands are scaled to add up to the region's own total, which comes from another sample.
        water = self.total["mean"] * sums[0] / max(fell.sum(), 1e-12)
        bands = bands.assign(mean=water / bands["land"], snow=sums[1] / np.maximum(sums[0], 1e-12))
        return bands[bands["land"] > 0].reset_index(drop=True)

    @cached_property
    def products(self) -> pd.DataFrame:
        """A row for each other product or normals that has values here in the chosen time, by name.

        mean, units, km3   its total over the part of the time that it has
        period             that part's label
        whole              whether that is all of the chosen time, and it covers as much of the region
        own                this card's source over the same part, for a fair comparison
        covered            the share of the region that it covers
        """
        rows = {}
        for name, (other, part) in self._others.items():
            row, own = other.summary(part).iloc[0], self.regional.summary(part).iloc[0]
            whole = (
                len(part.times) == len(self.timespan.times) and abs(row["covered"] - own["covered"]) < 0.05
            )
            rows[name] = (row["mean"], part.units, row["km3"], part.label, whole, own["mean"], row["covered"])
        columns = ["mean", "units", "km3", "period", "whole", "own", "covered"]
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="product"), columns)

    @cached_property
    def product_cycles(self) -> pd.DataFrame:
        """A column for each of `products`, like the `mean` of `cycle`; NaN in a month that it lacks."""
        cycles = {name: _cycle(other, part)["mean"] for name, (other, part) in self._others.items()}
        return pd.DataFrame(cycles, self.cycle.index)

    @cached_property
    def river(self) -> RiverVerdict:
        """What the gauged rivers in it, or one that drains most of it, say of the source; empty without any."""
        study = self.regional.study
        if study.rivers is None or study.temperature is None or not can_supply(self.source):
            return RiverVerdict()
        outlines = study.rivers.table.geometry.to_numpy()
        common = shapely.area(shapely.intersection(outlines, self.shape))
        inside = common >= SHARED * shapely.area(outlines)
        # One far larger than the region says little about it.
        around = (common >= SHARED * self.shape.area) & (common >= shapely.area(outlines) / 4)
        if not (near := inside | around).any():
            return RiverVerdict()
        try:
            balance = water_balance(study.with_rivers(list(study.rivers.table.index[near])), self.source)
        except InputError as error:
            return RiverVerdict(f"Its rivers cannot judge: {error.cause}.")
        drained = shapely.union_all(study.rivers.table.geometry[balance.index].to_numpy()) & self.shape
        share = drained.area / self.shape.area
        reach = f" The gauged catchments cover {max(share, 0.01):.0%} of it." * (share < 0.9)
        return RiverVerdict(
            scores.verdict(balance, self.source.name) + reach, not scores.is_about_right(balance)
        )

    @cached_property
    def _others(self) -> dict[str, tuple[Regional, Timespan]]:
        study, found = self.regional.study, {}
        for name, product in study.products_and_normals.items():
            part = self.timespan.within(product.times)
            if isinstance(product, MappedProduct) and product is not self.source and len(part.times):
                other = Regional.of(product, self.regional.shapes, study=study)
                if np.isfinite(other.weights(part.times, part.totals)).all():
                    found[name] = other, part
        return found


def region_table(
    regional: Regional, timespan: Timespan, baseline: Baseline | None = None, season: str | None = None
) -> pd.DataFrame:
    """A row for each region: its `Regional.summary`, its `years.trends`, and one season's `years.departures`.

    The season is by default the last whole one. Its name is in `season` and its total in `season_total`, and the
    baseline's name is in `baseline`. If no season is whole, those of its columns that are numbers are NaN.
    """
    baseline, part = baseline or Baseline.of(regional.source), covered(timespan, regional.source)
    every = list(seasons(part))
    if season is not None and season not in every:
        remedy = nearest(season, every) if every else "Widen the period."
        raise InputError(f"the chosen period does not hold all of {season}", remedy=remedy)
    one = departures(regional, part, baseline, [season] if season else every[-1:]).reset_index("season")
    one = one.drop(columns=["year", "lower", "upper"]).rename(columns={"mean": "season_total"})
    table = regional.summary(timespan).join(trends(regional, part)).join(one)
    return table.assign(baseline=baseline.label, significant=table["significant"].eq(True))


def _cycle(regional: Regional, timespan: Timespan) -> pd.DataFrame:
    months = [timespan.season((month,)) for month in timespan.months]
    rows = [regional.amounts(month.factor * regional.weights(month.times, False)) for month in months]
    return pd.concat(rows).set_axis(pd.Index(timespan.months, name="month"))[["mean", "lower", "upper"]]
