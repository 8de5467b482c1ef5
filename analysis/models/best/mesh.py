"""A short cut for fields that vary smoothly with position, when they are wanted on the cells of a fine grid."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from rainshadow.data.places import Floats, Places

# With fewer places than this, or fewer for each node, the short cut would not pay.
MIN_PLACES, PLACES_PER_NODE = 4000, 2.5


@dataclass(frozen=True, eq=False)
class Mesh:
    """Nodes at whole multiples of a spacing. They are the same for every tile of a grid, so tiles have no seams."""

    nodes: Places
    """Their elevations are unknown."""
    weights: sparse.csr_array
    """Bilinear, on (place, node)."""

    @classmethod
    def under(cls, places: Places, spacing: float) -> Self | None:
        """The nodes around the places, `spacing` degrees apart; None if visiting every place is as quick."""
        if len(places) < MIN_PLACES or places.station is not None:
            return None
        (column, east), (row, north) = np.divmod(places.lon / spacing, 1), np.divmod(places.lat / spacing, 1)
        first_column, first_row = column.min(), row.min()
        width, height = int(column.max() - first_column) + 2, int(row.max() - first_row) + 2
        if width * height > 10 * len(places):
            return None
        corner = ((row - first_row) * width + column - first_column).astype(np.int32)
        corners = corner[:, None] + np.array([0, 1, width, width + 1], np.int32)
        used = np.zeros(width * height, bool)
        used[corners] = True
        if used.sum() * PLACES_PER_NODE > len(places):
            return None
        shares = np.column_stack(
            [(1 - north) * (1 - east), (1 - north) * east, north * (1 - east), north * east]
        )
        number = used.cumsum(dtype=np.int32) - 1
        layout = (
            shares.ravel().astype(np.float32),
            number[corners].ravel(),
            np.arange(0, corners.size + 1, 4),
        )
        rows, columns = np.divmod(np.flatnonzero(used), width)
        nodes = Places(
            (first_column + columns) * spacing, (first_row + rows) * spacing, np.full(len(rows), np.nan)
        )
        return cls(nodes, sparse.csr_array(layout))

    def spread(self, values: Floats) -> Floats:
        """From (..., node) to (..., place), in single precision."""
        planes = values.reshape(-1, values.shape[-1]).astype(np.float32)
        return np.stack([self.weights @ plane for plane in planes]).reshape(*values.shape[:-1], -1)
