"""A set of gauged catchments, which of them overlap, and which are implausible."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.sparse.csgraph import connected_components

from rainshadow.data.errors import InputError, nearest
from rainshadow.data.places import EARTH_RADIUS_KM, Box

# Coarse outlines of neighbours graze each other. A catchment inside another shares nearly all of its area.
SLIVER = 0.25
# Outlines that each share this much with the other are the same one.
SAME_OUTLINE = 0.999
# The wettest gauged catchments, in New Zealand's Southern Alps and Meghalaya, yield about this, in mm a year.
MOST_RUNOFF = 12_000
LEAST_RUNOFF = 0.1
# The factor by which a stated area may differ from the outline's.
AREA_MISMATCH = 1.5
FEWEST_YEARS = 3


@dataclass(frozen=True, eq=False)
class Rivers:
    """Catchments whose mean runoff was observed. It never changes; `select` returns a new set."""

    table: gpd.GeoDataFrame = field(repr=False)
    """A row for each catchment, indexed by its label, with these columns:

    - `geometry`: a valid outline in longitude and latitude
    - `area_km2`: the stated area, or else the outline's
    - `runoff`: the river's mean flow as a depth over that area, in mm a year
    - `glacier_loss`: the part of that depth which comes from shrinking glaciers, in mm a year
    - `fold`: the group with which it is held out; "" if it is always trained on
    - `years`: the length of the record; NaN if unknown
    """
    bounds: Box | None = None
    """The study's area. A catchment that lies mostly outside it is flagged."""
    source: str = ""
    units: str = ""
    """The units that the flows were given in."""

    def __len__(self) -> int:
        return len(self.table)

    @property
    def ids(self) -> list[str]:
        return list(self.table.index)

    def select(self, ids: Collection[str]) -> "Rivers":
        """Only these catchments, in the table's order."""
        chosen = replace(self, table=self.table[self._among(ids)])
        if "_shared" in self.__dict__:  # intersecting the outlines again would be the slow part of a fold
            pairs = self._shared
            chosen.__dict__["_shared"] = pairs[pairs[["one", "other"]].isin(chosen.ids).all(axis=1)]
        return chosen

    def overlapping(self, ids: Collection[str]) -> list[str]:
        """The other catchments that lie inside any of these, or contain one, in the table's order."""
        given, pairs = self._among(ids), self._shared
        nested = pairs[pairs["one"].isin(list(ids)) & (pairs[["of_one", "of_other"]].max(axis=1) > SLIVER)]
        return list(self.table.index[self.table.index.isin(nested["other"]) & ~given])

    @cached_property
    def systems(self) -> pd.Series:
        """A number for each catchment, shared by all that are linked by lying inside one another."""
        pairs, labels = self._shared, self.table.index
        nested = pairs[pairs[["of_one", "of_other"]].max(axis=1) > SLIVER]
        links = np.zeros((len(labels), len(labels)), bool)
        links[labels.get_indexer(nested["one"]), labels.get_indexer(nested["other"])] = True
        return pd.Series(connected_components(links)[1], labels)

    @cached_property
    def flags(self) -> pd.Series:
        """Why a catchment is implausible, for those that are. They stay in the table."""
        runoff, years, stated = (self.table[name] for name in ("runoff", "years", "area_km2"))
        drawn = pd.Series(outline_areas(self.table.geometry), self.table.index)
        mismatched = np.maximum(stated / drawn, drawn / stated) > AREA_MISMATCH
        reasons = [
            runoff[runoff <= 0].map("its mean runoff is {:,.0f} mm a year, and should be above zero".format),
            runoff[(runoff > 0) & (runoff < LEAST_RUNOFF)].map("its runoff is only {:.2g} mm a year".format),
            runoff[runoff > MOST_RUNOFF].map("its runoff, {:,.0f} mm a year, is beyond any on record".format),
            {
                name: f"its stated area is {stated[name]:,.0f} km², but its outline's is {area:,.0f}"
                for name, area in drawn[mismatched].items()
            },
            self.table["glacier_loss"][(self.table["glacier_loss"] >= runoff) & (runoff > 0)].map(
                "its glacier loss, {:,.0f} mm a year over the whole catchment, exceeds its runoff".format
            ),
            years[years < FEWEST_YEARS].map("its record is only {:.1f} years long".format),
            self._originals().map("it has the same outline as {}".format),
            self._shares_outside()
            .loc[lambda share: share > 0.5]
            .map("{:.0%} of it is outside the study".format),
        ]
        found = {name: [each[name] for each in reasons if name in each] for name in self.ids}
        texts = {name: "; ".join(parts) for name, parts in found.items() if parts}
        return pd.Series(texts, pd.Index(list(texts), str, name=self.table.index.name), str, "reason")

    def _among(self, ids: Collection[str]) -> np.ndarray:
        if unknown := sorted(set(ids) - set(self.ids)):
            raise InputError(f"the study has no river '{unknown[0]}'", remedy=nearest(unknown[0], self.ids))
        return self.table.index.isin(list(ids))

    @cached_property
    def _shared(self) -> pd.DataFrame:
        """Each pair of outlines that meet, both ways round, with the share of each that is common to both."""
        shapes, labels = self.table.geometry.to_numpy(), self.table.index
        pairs = shapely.STRtree(shapes).query(shapes, "intersects")
        one, other = pairs[:, pairs[0] < pairs[1]]
        common = np.tile(shapely.area(shapely.intersection(shapes[one], shapes[other])), 2)
        one, other, areas = np.r_[one, other], np.r_[other, one], shapely.area(shapes)
        shares = {"of_one": common / areas[one], "of_other": common / areas[other]}
        return pd.DataFrame({"one": labels[one], "other": labels[other], "later": one > other, **shares})

    def _originals(self) -> pd.Series:
        """For each catchment that repeats an earlier one's outline, that one's label."""
        pairs = self._shared
        same = pairs[pairs["later"] & (pairs[["of_one", "of_other"]].min(axis=1) > SAME_OUTLINE)]
        return same.groupby("one")["other"].first()

    def _shares_outside(self) -> pd.Series:
        shapes = self.table.geometry.to_numpy()
        inside = shapely.intersection(shapes, shapely.box(*self.bounds)) if self.bounds else shapes
        return pd.Series(1 - shapely.area(inside) / shapely.area(shapes), self.table.index)


def outline_areas(outlines: gpd.GeoSeries) -> np.ndarray:
    """Areas in km² of polygons in longitude and latitude, on the sphere."""

    def equal_area(points: np.ndarray) -> np.ndarray:
        lon, lat = np.radians(points).T
        return EARTH_RADIUS_KM * np.column_stack([lon, np.sin(lat)])

    return shapely.area(shapely.transform(outlines.to_numpy(), equal_area))
