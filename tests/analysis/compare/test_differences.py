import numpy as np
import pandas as pd
import pytest
import xarray as xr

from rainshadow.analysis.compare import profiles
from rainshadow.analysis.compare.differences import compare, references
from rainshadow.analysis.estimate import fit
from rainshadow.analysis.timespan import Timespan
from rainshadow.data.errors import InputError
from rainshadow.data.geometry.terrain import Terrain
from rainshadow.data.places import Box
from tests.synthetic import BOX, grid_product, height, make_study

TIMES = pd.date_range("2001", periods=36, freq="MS")
SPAN = Timespan(TIMES, "month")


def product(rate, cell, box=BOX, times=TIMES, name="A"):
    """`rate` is a number, an array that broadcasts, or a function of longitude and latitude."""
    lat, lon = box.axes(cell)
    values = rate(*np.meshgrid(lon, lat)) if callable(rate) else rate
    return grid_product(name, np.broadcast_to(values, (len(times), len(lat), len(lon))), times, lat, lon)


def terrain(elevation):
    lat, lon = BOX.axes(0.05)
    return Terrain(xr.DataArray(elevation(*np.meshgrid(lon, lat)), {"lat": lat, "lon": lon}, ("lat", "lon")))


def test_references_are_found_by_name_in_any_case():
    assert references(["ERA5", "tphipr July", "TPHiPr", "Aphrodite-like"]) == [
        "Aphrodite-like",
        "TPHiPr",
        "tphipr July",
    ]


def test_only_the_shared_period_and_area_count():
    by_year = product(np.repeat([90.0, 3, 90], 12)[:, None, None], 0.5)
    brief = product(2.0, 0.25, Box(77, 31, 82, 35), TIMES[12:24])
    pair = compare([by_year, brief], SPAN, Box(70, 20, 90, 40))
    assert (pair.timespan.label, pair.area, pair.cell_count) == (
        "2002-01 to 2002-12",
        Box(77, 31, 80, 33),
        24,
    )
    assert pair.means == pytest.approx([3, 2])
    assert (float(pair.difference.mean()), float(pair.relative_difference.mean())) == pytest.approx((1, 0.5))


@pytest.mark.parametrize("view", [BOX, Box(76.7, 30.7, 79.2, 32.9), Box(77.4, 31.4, 77.5, 31.5)])
def test_a_coarse_cell_gets_all_the_water_of_its_fine_cells_wherever_the_view_cuts_it(view):
    spikes = product(lambda lon, lat: 10.0 * (lon % 1 < 0.1), 0.1)  # interpolation would miss every one
    pair = compare([spikes, product(1.0, 1)], SPAN, view)
    assert pair.resolution == 1
    assert pair.difference.values == pytest.approx(0, abs=1e-5)


def test_a_coarse_cell_that_is_partly_covered_does_not_count():
    fine = product(lambda lon, lat: np.where(lon > 79.7, np.nan, 1), 0.1, Box(76.3, 30, 80, 33))
    shared = compare([fine, product(1.0, 1)], SPAN, BOX).difference.dropna("lon")
    assert list(shared["lon"]) == [77.5, 78.5]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (product(1.0, 1, times=TIMES.shift(36), name="B"), "share no time.*B covers 2004-01 to 2006-12"),
        (product(1.0, 1, Box(0, 0, 3, 3), name="B"), "share no area.*B covers 0 to 3°E"),
        (product(np.nan, 1), "no whole cell"),
    ],
)
def test_no_overlap_is_explained(other, message):
    with pytest.raises(InputError, match=message):
        compare([product(1.0, 0.5), other], SPAN, BOX)


def test_spread_is_the_standard_deviation_across_products_and_a_desert_has_no_percentage():
    group = compare([product(1.0, 0.25), product(2.0, 1), product(6.0, 0.5)], SPAN, BOX)
    assert group.spread.values == pytest.approx(np.sqrt(7))
    assert group.relative_spread.values == pytest.approx(np.sqrt(7) / 3)
    assert compare([product(1.0, 1), product(0.0, 1)], SPAN, BOX).relative_difference.isnull().all()


def test_a_mirrored_pattern_shares_all_its_information_and_correlates_negatively():
    pair = compare([product(height, 0.1), product(lambda *place: 9000 - height(*place), 0.1)], SPAN, BOX)
    assert (pair.information, pair.correlation) == pytest.approx((1, -1), abs=0.01)


@pytest.fixture(scope="module")
def model():
    return fit(make_study(gauges=12), "mfgp")


@pytest.mark.parametrize("order", [1, -1])
def test_the_other_product_is_marked_just_where_it_leaves_the_models_interval(model, order):
    ends = model.summary(BOX, TIMES)
    lon = ends["lon"].values
    values = np.select(
        [lon < 77, lon > 79], [0.98 * ends["lower"], 1.02 * ends["upper"]], 0.98 * ends["upper"]
    )
    outside = compare([model, product(values, 0.05)][::order], SPAN, BOX).outside
    assert (outside == ((lon < 77) | (lon > 79))).all()


def test_bands_of_elevation_recover_a_known_gradient_and_the_lands_share():
    ramp = terrain(lambda lon, lat: 2000 * (lon - 76))
    bands = profiles.by_elevation([product(lambda lon, lat: lon - 76, 0.25)], ramp, TIMES, BOX)
    assert bands["rate"].values[0, 1:-1] == pytest.approx(bands["elevation"].values[1:-1] / 2000, rel=1e-4)
    assert bands["share"].values == pytest.approx(1 / 16)


def test_a_transect_follows_the_terrain_and_measures_kilometres(model):
    products = [product(lambda lon, lat: lon, 0.25), product(1.0, 1, Box(0, 0, 3, 3)), model]
    along = profiles.transect(products, model.study.terrain, TIMES, (77, 31, 79, 31))
    assert along["distance"][-1] == pytest.approx(2 * 111.195 * np.cos(np.radians(31)), rel=1e-4)
    assert along["elevation"].values == pytest.approx(height(along["lon"].values, 31), abs=15)
    assert along["mean"].values[0] == pytest.approx(along["lon"].values, rel=1e-5)
    assert along["mean"][1].isnull().all()
    assert ((along["lower"] < along["mean"]) & (along["mean"] < along["upper"]))[2].all()


@pytest.mark.parametrize(
    ("ends", "cause"),
    [((77, 31, 77, 31), "shorter"), ((0, 0, 1, 1), "misses"), ((77, np.nan, 78, 31), "not a longitude")],
)
def test_a_useless_line_is_refused(ends, cause):
    with pytest.raises(InputError, match=cause):
        profiles.transect([product(1.0, 1)], terrain(height), TIMES, ends)


def test_the_default_line_climbs_the_escarpment():
    lon_a, lat_a, lon_b, lat_b = profiles.steepest_crossing(
        terrain(lambda lon, lat: -np.tanh(4 * (lon - 78.4))), BOX
    )
    assert lon_b < 78.4 < lon_a
    assert lat_a == lat_b
