"""The keys of a study's [rivers] table. docs/studies.md describes them for users."""

from typing import Literal

from rainshadow.data.geometry.regions import RegionKeys
from rainshadow.data.tables import CellKeys


class FlowKeys(CellKeys):
    """How a table of dated flows is read."""

    units: str | None = None
    format: Literal["long", "wide"] | None = None
    station_column: str | None = None
    date_column: str | None = None
    value_column: str | None = None
    duplicates: Literal["error", "first", "last", "mean", "drop"] = "error"
    """What to do with different values for one river and date."""
    stamp: Literal["start", "end"] | None = None
    """With "end", a flow dated the 1st, 11th or 21st is that of the days before."""


class RiverKeys(FlowKeys, RegionKeys):
    """Outlines of catchments, with their mean flow in `discharge_column` or their records in `flows`."""

    discharge_column: str | None = None
    flows: str | None = None
    """The path or pattern of tables of daily, ten-day or monthly flows."""
    area_column: str | None = None
    """In km²."""
    fold_column: str | None = None
    years_column: str | None = None
    """The length of the record behind each mean discharge."""
    glacier_loss_column: str | None = None
    """The water that shrinking glaciers add to the river; positive for a loss."""
    glacier_loss_units: str | None = None
