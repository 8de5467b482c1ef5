import numpy as np
import xarray as xr

from rainshadow.analysis.map_lattice import CellValues


def test_a_window_within_a_known_one_is_cut_from_it_and_coarser_cells_are_computed():
    heights = xr.DataArray(np.arange(16.0).reshape(4, 4), {"lat": np.arange(4.0), "lon": np.arange(4.0)})
    heights[1, 2] = np.nan
    values, asked = CellValues(), []

    def doubled(places):
        asked.append(len(places))
        return 2 * places.elevation

    values.get(heights, doubled)
    assert values.get(heights[1:3, 1:3], doubled).tolist() == [10, 18, 20]
    assert values.get(heights.coarsen(lat=2, lon=2).max(), doubled).tolist() == [10, 14, 26, 30]
    assert asked == [15, 4]
