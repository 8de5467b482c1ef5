"""The keys of a study's [rivers] table."""

from rainshadow.data.geometry.regions import RegionKeys


class RiverKeys(RegionKeys):
    discharge_column: str
    units: str
    area_column: str | None = None
    fold_column: str | None = None
