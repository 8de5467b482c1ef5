import re
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pytest
import shapely
import xarray as xr

from rainshadow.dashboard.figures.picture import Picture
from rainshadow.dashboard.figures.scales import Scale
from rainshadow.dashboard.headline import headline
from rainshadow.data import Box
from tests.synthetic import BOX, with_districts


@pytest.fixture
def study(shared):
    """Its districts are West, from 76 to 78°E, and East, from 78 to 82°E."""
    return replace(with_districts(shared.study), simulated=False)


def ramp(box, estimate=None):
    """100 mm a year more with each degree east of 76°E, with a range from a half to twice that."""
    lat, lon = box.axes(0.02)
    mean = xr.DataArray(np.tile(100 * (lon - 76), (len(lat), 1)), {"lat": lat, "lon": lon}, ("lat", "lon"))
    numbers = xr.Dataset({"mean": mean.assign_attrs(units="mm a year"), "lower": mean / 2, "upper": 2 * mean})
    return Picture("", Scale("", "", 0, 1), mean, numbers=numbers, estimate=estimate)


def test_it_names_the_wettest_and_the_driest_region_and_says_which_is_cut_by_the_edge(study):
    assert headline(ramp(BOX), study, BOX).finding == (
        "By this estimate, <b>East</b> (mapped part) is the wettest of 2 regions, with about 300 mm a year; "
        "West is the driest, with 100."
    )


def test_a_view_that_cuts_through_the_regions_gives_the_tenths(study):
    view = Box(76, 30, 80, 32)
    finding = headline(ramp(view), study, view, ("Districts", "West")).finding
    # The cells on either side of the driest tenth's edge hold 39 and 41.
    assert re.search(
        "tenth of this view gets at least 360 mm a year, and the driest tenth at most (39|41)", finding
    )


def test_a_region_that_was_searched_for_has_its_own_amount_and_simulation_is_labelled(study):
    finding = headline(ramp(BOX), replace(study, simulated=True), BOX, ("Districts", "West")).finding
    assert finding == "In this simulation, West gets about 100 mm a year."


def test_a_run_has_its_range_and_says_what_it_is_of(study, shared):
    caveat = headline(ramp(BOX, shared.first_run().estimate), study, BOX).caveat
    assert "−50% to +100%" in caveat and "what gauges would read" in caveat


def test_an_empty_map_has_no_finding(study):
    picture = ramp(BOX)
    assert headline(replace(picture, numbers=picture.numbers * np.nan), study, BOX) == ("", "")


def test_two_regions_that_the_map_cannot_tell_apart_are_both_named(study):
    edges = {"A": (76, 77), "B": (76.02, 77.02), "C": (77, 78), "D": (78, 79)}
    shapes = [shapely.box(west, BOX.south, east, BOX.north) for west, east in edges.values()]
    study = replace(study, regions={"Districts": gpd.GeoDataFrame(index=list(edges), geometry=shapes)})
    assert headline(ramp(BOX), study, BOX).finding.endswith(
        "D is the wettest of 4 regions, with about 250 mm a year; A and B are the driest, with 50."
    )


def test_a_day_that_was_very_likely_dry_has_no_range_in_per_cent(study, shared):
    picture = ramp(BOX, shared.first_run().estimate)
    numbers = picture.numbers.assign(lower=0 * picture.field, upper=0 * picture.field)
    assert headline(replace(picture, numbers=numbers), study, BOX).caveat.startswith(
        "A typical spot was very likely dry."
    )
