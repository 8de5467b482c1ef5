"""Which regions the tab is about: a set of the study's, an outline that was drawn, or the land above a point."""

from dataclasses import dataclass

import numpy as np
import shapely

from rainshadow.analysis.progress import Progress
from rainshadow.analysis.regions.totals import Regional
from rainshadow.dashboard.figures.outline_tool import MAX_CORNERS
from rainshadow.data.errors import InputError
from rainshadow.data.geometry.upstream import Upstream, upstream
from rainshadow.data.places import Floats
from rainshadow.data.products import MappedProduct
from rainshadow.data.studies.study import Study

DRAWN, TRACED = "The drawn area", "Upstream of a point"


@dataclass(frozen=True)
class Selection:
    regions: str
    """A set's name, `DRAWN` or `TRACED`."""
    points: str = ""
    """The corners or the outlet, as `as_text` writes them. They may have come from a link."""

    def measured(
        self, study: Study, source: MappedProduct, progress: Progress
    ) -> tuple[Regional, Upstream | None]:
        """The source over these regions, and the catchment if one was traced."""
        if self.regions == DRAWN:
            shape = shapely.Polygon(self._read(3, MAX_CORNERS))
            return Regional.of_shape(study, source, shape, DRAWN, progress), None
        if self.regions == TRACED:
            progress(0.0, "Tracing the rivers")
            found = upstream(study.require_terrain(), *self._read(1, 1)[0])
            return Regional.of_shape(study, source, found.shape, found.name, progress), found
        return Regional.of(source, self.regions, progress, study=study), None

    def _read(self, fewest: int, most: int) -> Floats:
        damaged = InputError("the link's outline or point is damaged", remedy="Mark it on the map again.")
        try:
            points = np.array(self.points.split(","), float).reshape(-1, 2)
        except ValueError:
            raise damaged from None
        if not (fewest <= len(points) <= most and np.isfinite(points).all()):
            raise damaged
        return points


def as_text(points: list[tuple[float, float]]) -> str:
    """Longitude and latitude in turn, to about 100 m."""
    return ",".join(f"{round(degrees, 3):g}" for point in points for degrees in point)
