"""The figures of a water balance: a map of the catchments, runoff against the rivers', and Budyko's plot."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.rivers import budyko
from rainshadow.dashboard.figures.chart import Band, Chart, Dots, Line, Mark, Whiskers
from rainshadow.dashboard.figures.picture import Picture, edge
from rainshadow.dashboard.figures.scales import CHANGE, COLOURS, INK, Scale, number
from rainshadow.data.places import Box
from rainshadow.data.rivers.rivers import Rivers
from rainshadow.data.studies.study import Study

# As on the maps of change, brown is dry: the river asks for more.
ASKED = Scale("River asks for", "× as much", 0.4, 2.5, f"{CHANGE}_r", log=True)
POSSIBLE, TOO_DRY, TOO_WET, FLAGGED = "Possible", "River over what fell", "Over energy limit", "Flagged"
KINDS = {POSSIBLE: COLOURS[0], TOO_DRY: COLOURS[1], TOO_WET: COLOURS[2], FLAGGED: "#9aa5b1"}
# A catchment smaller than a dot is drawn as that dot, whose radius is this share of the map's shorter side.
DOT = 1 / 140
# Catchments beyond these are drawn at the edge of their chart: mm of runoff a year, and the two axes of Budyko's plot.
LEAST_RUNOFF, LEAST_LOST, MOST_DRYNESS = 1.0, -1.5, 6.0

_own_lands: WeakKeyDictionary[Rivers, gpd.GeoSeries] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class BalanceFigures:
    study: Study
    balance: pd.DataFrame
    """From `water_balance`."""
    name: str
    """What was weighed, and whether at rivers that it learned from."""
    doubts: pd.Series
    estimate: Estimate | None = None

    def map(self, box: Box, left_out: frozenset[str] = frozenset()) -> Picture:
        rivers = self.study.require_rivers()
        shapes = drawn_shapes(rivers, box)
        sound = self.balance["factor"].where(self.balance["flag"] == "")
        texts = [
            self._hover(river) + " Left out of the next run." * (river in left_out) for river in shapes.index
        ]
        regions = gpd.GeoDataFrame({"value": sound.reindex(shapes.index), "text": texts}, geometry=shapes)
        marked = shapely.MultiPolygon(list(shapely.get_parts(shapes[shapes.index.isin(left_out)].to_numpy())))
        note = "Brown: the river asks for more precipitation. Green: for less."
        note += " Stippled catchments are not scored." * bool(regions["value"].isna().any())
        return Picture(
            f"What the rivers ask of {self.name}",
            ASKED,
            regions=regions,
            path=edge(marked, self.study) if left_out else None,
            path_label="Left out of the next run",
            note=note,
            hint="Thick outline: left out of the next run." * bool(left_out),
            numbers=self._numbers,
            estimate=self.estimate,
        )

    def runoff(self) -> Chart:
        rows = self.balance[["observed", "runoff", "runoff_lower", "runoff_upper"]].clip(lower=LEAST_RUNOFF)
        ends = (
            0.7 * rows[["observed", "runoff"]].min(axis=None),
            1.4 * rows[["observed", "runoff"]].max(axis=None),
        )
        marks: list[Mark] = [Line(ends, ends, label="1:1", colour=INK, width=1.1)]
        if rows["runoff_upper"].notna().any():
            faint = float(np.clip(12 / len(rows), 0.18, 0.6))
            ranges = rows["observed"], rows["runoff_lower"], rows["runoff_upper"]
            marks.append(Whiskers(*ranges, label="95% range", alpha=faint))
        return Chart(
            f"Runoff from {self.name}",
            "Observed (mm a year)",
            "From precipitation (mm a year)",
            marks + self._dots(rows["observed"], rows["runoff"]),
            x_limits=ends,
            y_limits=ends,
            x_log=True,
            y_log=True,
            square=True,
            note=_at_the_edge(self.balance["runoff"] < LEAST_RUNOFF),
            numbers=self._numbers,
            estimate=self.estimate,
        )

    def budyko(self) -> Chart:
        dryness, lost = self._shares
        right, bottom = (
            np.clip(1.08 * dryness.max(), 2, MOST_DRYNESS),
            np.clip(1.08 * lost.min(), LEAST_LOST, -0.25),
        )
        along, corners, top = np.linspace(0, right, 120), [0, 1, right], 1.15
        marks: list[Mark] = [
            Band([0, right], [bottom] * 2, [0, 0], colour=KINDS[TOO_DRY], alpha=0.08),
            Band(corners, [0, 1, 1], [top] * 3, colour=KINDS[TOO_WET], alpha=0.08),
            Line(corners, [0, 1, 1], label="Water, energy limits", colour=INK, dashed=True, width=1.1),
            Line(
                along,
                1 - budyko.runoff(np.ones_like(along), along),
                label="Fu's curve",
                colour=INK,
                width=1.4,
            ),
        ]
        return Chart(
            f"Budyko: {self.name}",
            "Potential evaporation / precipitation",
            "1 − river / precipitation",
            marks + self._dots(dryness.clip(upper=right), lost.clip(bottom, top)),
            x_limits=(0, 1.02 * right),
            y_limits=(bottom - 0.04, top),
            note=_at_the_edge((dryness > right) | ~lost.between(bottom, top)),
            numbers=self._numbers.assign(dryness=dryness.to_numpy(), share_lost=lost.to_numpy()),
            estimate=self.estimate,
        )

    @property
    def _shares(self) -> tuple[pd.Series, pd.Series]:
        """Potential evaporation, and the water that never reached the river, as shares of the precipitation."""
        rows = self.balance
        fell = rows["precipitation"].clip(lower=1e-3)
        return rows["potential_evaporation"] / fell, 1 - (rows["observed"] - rows["glacier_loss"]) / fell

    @property
    def _numbers(self) -> pd.DataFrame:
        amounts = self.balance.columns.difference(["fold", "factor", "area_km2", "seen", "flag"])
        return self.balance.rename(columns={name: f"{name} (mm a year)" for name in amounts}).reset_index()

    def _dots(self, x: pd.Series, y: pd.Series) -> list[Mark]:
        dryness, lost = self._shares
        kinds = np.select(
            [self.balance["flag"] != "", lost < 0, lost > dryness], [FLAGGED, TOO_DRY, TOO_WET], POSSIBLE
        )
        size = 5 if len(x) > 80 else 7
        return [
            Dots(
                x[these],
                y[these],
                label=kind,
                colour=colour,
                alpha=0.8,
                size=size,
                names=list(x.index[these]),
            )
            for kind, colour in KINDS.items()
            if (these := kinds == kind).any()
        ]

    def _hover(self, river: str) -> str:
        doubt = f" {self.doubts[river]}." if river in self.doubts else ""
        if river not in self.balance.index:
            return f"Not scored here.{doubt}"
        row = self.balance.loc[river]
        asked = f"{abs(row['factor'] - 1):.0%} {'more' if row['factor'] > 1 else 'less'}"
        return (
            f"Asks for {asked} than the {number(row['precipitation'])} mm a year that fell. The river carries "
            f"{number(row['observed'])} mm from {number(row['area_km2'])} km².{doubt}"
        )


def drawn_shapes(rivers: Rivers, box: Box) -> gpd.GeoSeries:
    """Each catchment without those inside it, so that none hides another. The least are dots, and come last."""
    if rivers not in _own_lands:
        outlines = rivers.table.geometry
        outlines = outlines.loc[rivers.table["area_km2"].sort_values(ascending=False, kind="stable").index]
        shapes = outlines.to_numpy()
        tree, own = shapely.STRtree(shapes), []
        for index, shape in enumerate(shapes):
            touching = tree.query(shape, "intersects")
            rest = shapely.difference(shape, shapely.union_all(shapes[touching[touching > index]]))
            parts = [part for part in shapely.get_parts(rest) if part.area > 0]
            # Where two outlines were drawn a little differently, slivers are left along their edge.
            largest = max(parts, key=lambda part: part.area, default=shape.point_on_surface())
            own.append(
                shapely.union_all([largest, *(part for part in parts if part.area > 0.02 * largest.area)])
            )
        _own_lands[rivers] = gpd.GeoSeries(own, outlines.index)
    lands, radius = _own_lands[rivers].copy(), DOT * min(box.east - box.west, box.north - box.south)
    small = shapely.area(lands.to_numpy()) < np.pi * radius**2
    stretch = 1 / np.cos(np.radians((box.south + box.north) / 2))  # so that dots look round
    dots = shapely.buffer(shapely.point_on_surface(lands[small].to_numpy()), radius, quad_segs=4)
    lands[small] = gpd.GeoSeries(dots).scale(stretch, 1).to_numpy()
    return pd.concat([lands[~small], lands[small]])


def _at_the_edge(beyond: pd.Series) -> str:
    return f"{beyond.sum()} off the scale, drawn at its edge." if beyond.any() else ""
