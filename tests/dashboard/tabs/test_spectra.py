from dataclasses import replace

import numpy as np
import pytest

from rainshadow.dashboard import link
from rainshadow.dashboard.app import Dashboard
from rainshadow.dashboard.figures.files import file_content
from rainshadow.dashboard.shared_results import Shared
from tests.synthetic import BOX, grid_product, make_study


@pytest.fixture(scope="module")
def waves():
    """A daily study with no gauges and no terrain. One product has 28 km waves, and the other a large hole."""
    study = make_study(steps=40, step="day")
    lat, lon = BOX.axes(0.025)
    values = np.broadcast_to(2 + np.sin(2 * np.pi * lat / 0.25)[:, None], (40, len(lat), len(lon)))
    products = {
        name: grid_product(name, cells, study.times, lat, lon, "day")
        for name, cells in {"<b>Waves": values, "Holed": np.where(lon > 78, np.nan, values)}.items()
    }
    return Shared(replace(study, gauges=None, terrain=None, background_name=None, products=products))


def opened(shared, **query):
    return Dashboard(shared, query={"tab": "Spectra", **query}).tabs["Spectra"]


def test_it_opens_with_the_model_and_a_product_too_coarse_for_the_box_is_dashed(shared):
    tab = opened(shared)
    curves = tab.chart.shown.legend
    assert (curves["mfgp"].dashed, curves["Coarse"].dashed) == (False, True)
    products = tab.chart.shown.table().groupby("product").first()
    assert list(products["native limit (km)"]) == pytest.approx([111.2, 11.12], rel=1e-3)
    assert list(products["effective resolution (km)"].isna()) == [True, False]
    assert "12 sampled from 36" in tab.chart.shown.note
    assert b"Wavelength (km)" in file_content(tab.chart.shown, shared.study, "svg")


def test_it_finds_the_waves_and_says_why_the_holed_product_and_the_map_are_missing(waves):
    tab = opened(waves, **{"spectra.box": "[77,30.5,79,32.5]"})
    curve = tab.chart.shown.legend["<b>Waves"]
    assert curve.x[curve.y.argmax()] == pytest.approx(27.8, rel=0.08)
    assert "No spectrum of Holed: at least 50% of the box is missing" in tab.summary.object
    assert "<b>" not in tab.summary.object
    assert "need terrain" in tab.map.task.error


def test_the_first_box_moves_to_where_every_product_has_values(waves):
    tab = opened(waves)
    west, _, east, _ = (field.value for field in tab.sketch.fields)
    assert west + 1.5 < east <= 78 and "Holed" in tab.chart.shown.legend


def test_a_box_is_drawn_in_any_direction_and_the_link_restores_it(waves):
    tab = opened(waves)
    tab.sketch.drawn.data = {"corners": [77.5, 32, 76.5, 31]}
    restored = opened(waves, **link.to_query(tab.state))
    assert [field.value for field in restored.sketch.fields] == [76.5, 31, 77.5, 32]
    assert "Holed" in restored.chart.shown.legend


@pytest.mark.parametrize(
    ("box", "cause"), [("[78,31,77,32]", "no area"), ("[NaN,0,1,1]", "no area"), ("[0,0,2,2]", "beyond")]
)
def test_a_useless_box_is_explained(waves, box, cause):
    assert cause in opened(waves, **{"spectra.box": box}).chart.task.error
