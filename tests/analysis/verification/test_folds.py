from dataclasses import replace

import geopandas as gpd
import numpy as np
import pytest
from shapely import box

from rainshadow.analysis.verification.folds import gauge_regions, make_folds, train_on
from rainshadow.data.errors import InputError
from tests.synthetic import make_study
from tests.verification import study_of


def network(count, **columns):
    return study_of(np.ones((2, count)), **columns)


def numbers(gauges):
    return [int(gauge[1:]) for gauge in gauges]


@pytest.mark.parametrize("scheme", ["column", "clusters", "random"])
def test_every_gauge_is_tested_once_and_never_by_a_model_that_saw_it(scheme):
    study = make_study()
    folds = make_folds(study, scheme)
    assert sorted(gauge for fold in folds for gauge in fold.test) == study.gauges.ids
    assert all(sorted(fold.train + fold.test) == study.gauges.ids for fold in folds)


def test_clusters_keep_neighbours_together():
    folds = make_folds(network(10, lon=np.repeat([70, 75, 80, 85, 90], 2) + np.arange(10) / 50), "clusters")
    assert sorted(numbers(fold.test) for fold in folds) == [[0, 1], [2, 3], [4, 5], [6, 7], [8, 9]]


def test_the_highest_fifth_is_left_out():
    (fold,) = make_folds(
        network(11, elevation=[900, 100, 200, 1000, np.nan, *range(300, 900, 100)]), "elevation"
    )
    assert (fold.name, numbers(fold.test), len(fold.train)) == ("above 800 m", [0, 3], 9)


def test_gauges_at_one_height_stay_on_one_side():
    (fold,) = make_folds(network(5, elevation=[1, 2, 9, 9, 9]), "elevation")
    assert numbers(fold.test) == [2, 3, 4]


def test_a_gauge_in_no_region_always_trains():
    folds = make_folds(network(4, region=["b", None, "a", "b"]), "region")
    assert [(fold.name, numbers(fold.train)) for fold in folds] == [("a", [0, 1, 3]), ("b", [1, 2])]


def test_without_a_column_a_gauge_is_in_the_smallest_region_of_the_first_set():
    first = gpd.GeoDataFrame(geometry=[box(70, 30, 72, 32), box(70, 30, 80, 32)], index=["valley", "basin"])
    second = gpd.GeoDataFrame(geometry=[box(60, 20, 99, 40)], index=["country"])
    study = replace(network(3, lon=[71, 75, 90]), regions={"Basins": first, "Countries": second})
    assert list(gauge_regions(study).fillna("none")) == ["valley", "basin", "none"]


@pytest.mark.parametrize(
    ("scheme", "columns", "cause"),
    [
        ("column", {}, "no `fold` column"),
        ("elevation", {}, "elevations are unknown"),
        ("region", {}, "no gauge has a region"),
        ("region", {"region": "a"}, "in one region"),
        ("regoin", {}, "nearest is 'region'"),
    ],
)
def test_folds_that_cannot_be_made_say_why(scheme, columns, cause):
    with pytest.raises(InputError, match=cause):
        make_folds(network(4, **columns), scheme)


def test_training_on_some_gauges_tests_the_rest_and_on_all_cross_validates():
    study = network(6)
    assert [numbers(fold.test) for fold in train_on(study, ["g004", "g001"])] == [[0, 2, 3, 5]]
    assert len(train_on(study, study.gauges.ids)) == 5


@pytest.mark.parametrize(
    ("scheme", "sizes"), [("random:3", [3, 3, 4]), (2, [5, 5]), ("10", [1] * 10), ("clusters:2", [5, 5])]
)
def test_any_number_of_folds_can_be_asked_for(scheme, sizes):
    folds = make_folds(network(10, lon=np.repeat([70, 90], 5) + np.arange(10) / 50), scheme)
    assert sorted(len(fold.test) for fold in folds) == sizes


@pytest.mark.parametrize(
    ("scheme", "cause"),
    [
        (0, "from 2 to 4"),
        ("random:5", "from 2 to 4"),
        ("clusters:x", "into 'x'"),
        ("region:3", "study decides"),
    ],
)
def test_a_number_of_folds_that_cannot_be_made_is_refused(scheme, cause):
    with pytest.raises(InputError, match=cause):
        make_folds(network(4), scheme)
