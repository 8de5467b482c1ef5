import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rainshadow.dashboard import link
from rainshadow.dashboard.app import Dashboard
from rainshadow.dashboard.figures.files import file_content, kinds_for
from rainshadow.dashboard.shared_results import Shared
from rainshadow.dashboard.tabs.compare.views import VIEWS
from rainshadow.data.places import Box
from tests.synthetic import BOX, grid_product, make_study


def steady(name, rate, times, step="month"):
    lat, lon = BOX.axes(0.25)
    values = np.multiply.outer(np.broadcast_to(rate, len(times)), np.ones((len(lat), len(lon))))
    return grid_product(name, values, times, lat, lon, step)


@pytest.fixture(scope="module")
def known():
    """No model: "Wet" is 1 mm/day wetter than the reference in winter, 4 in the monsoon and 0 otherwise."""
    study = make_study()
    extra = study.times.month.map({12: 1, 1: 1, 2: 1, 3: 1, 6: 4, 7: 4, 8: 4, 9: 4}).fillna(0)
    products = [
        steady("Wet", 2 + extra, study.times),
        steady("aphrodite", 2, study.times[12:]),
        steady("One July", 2, study.times[6:7]),
    ]
    return Shared(replace(study, gauges=None, background_name=None, products={p.name: p for p in products}))


def opened(shared, view="Side by side", **query):
    dashboard = Dashboard(shared, query={"tab": "Compare", "compare.view": f'"{view}"', **query})
    tab = dashboard.tabs["Compare"]
    return tab, tab.views[view]


def test_it_opens_on_the_benchmark_and_says_what_is_shared(known):
    tab, view = opened(known)
    assert (tab.product, tab.reference, tab.products) == ("Wet", "aphrodite", ["Wet", "aphrodite"])
    difference = view.maps[2].shown
    assert "2002-01 to 2003-12 (24 months), 76 to 80°E, 30 to 33°N" in difference.note
    assert difference.field.values == pytest.approx(121 + 4 * 122, rel=0.002)
    assert difference.scale.low == -difference.scale.high

    tab.relative = True
    assert view.maps[2].shown.field.values == pytest.approx(100 * 609.25 / 730.5, rel=1e-4)
    tab.product = "One July"
    assert all("share no time" in figure.task.error for figure in view.maps + view.charts)
    tab.product = "aphrodite"
    assert "two different products" in view.maps[0].task.error


def test_the_seasons_share_a_scale_whatever_season_is_chosen(known):
    tab, view = opened(known, "Seasons", months="7")
    assert [float(m.shown.field.mean()) for m in view.maps] == pytest.approx([609 / 365, 4, 1], rel=1e-4)
    assert len({m.shown.scale for m in view.maps}) == 1
    tab.reference = "One July"
    assert view.maps[1].shown.title.startswith("Part of the monsoon")
    assert "no winter months" in view.maps[2].task.error


def test_the_elevation_chart_follows_the_maps_extent(known):
    tab, view = opened(known, "Elevation")
    tab.state.extent = Box(77, 31, 78, 32)
    assert "77 to 78°E" in view.charts[0].shown.note
    assert view.charts[0].shown.legend["aphrodite"].y == pytest.approx(2 * 365.25)


def test_a_line_is_drawn_or_typed_and_the_link_restores_it(known):
    tab, view = opened(known, "Transect")
    view.sketch.drawn.data = {"corners": [77.001, 30.5, 77, 32]}
    view.sketch.fields[3].value = 31.5
    _, restored = opened(known, "Transect", **link.to_query(tab.state))
    assert restored.maps[0].shown.path.tolist() == [[77, 30.5], [77, 31.5]]
    assert restored.charts[0].shown.x_limits[1] == pytest.approx(111.2, abs=0.1)


def test_hatching_says_what_it_means_on_coarse_cells_and_is_saved(shared):
    tab, view = opened(shared)
    picture = view.maps[2].shown
    assert picture.hatch.mean() > 0.3  # the background is far too wet in the valleys
    assert "Coarse is outside mfgp's 95% interval for a gauge" in picture.hatch_label
    assert "a cell's mean varies less" in picture.hatch_label
    files = {kind: file_content(picture, shared.study, kind) for kind in kinds_for(picture)[1:]}
    rows = pd.read_csv(io.BytesIO(files["csv"]), comment="#")
    assert rows["outside_interval (1)"].sum() == picture.hatch.sum()
    tab.hatched = False
    assert view.maps[2].shown.hatch is None


def test_every_view_has_content_on_a_daily_study():
    daily = Shared(make_study(gauges=12, steps=200, step="day"))
    daily.default_model = "scaling"
    tab, _ = opened(daily)
    for tab.view in VIEWS:
        view = tab.views[tab.view]
        assert [figure.task.error for figure in view.maps + view.charts if figure.shown is None] == []


@pytest.mark.parametrize(("lacking", "reason"), [("terrain", "maps need terrain"), ("gauges", "two maps")])
def test_a_study_that_cannot_feed_it_is_told_what_to_add(lacking, reason):
    dashboard = Dashboard(Shared(replace(make_study(gauges=8), **{lacking: None})), query={"tab": "Compare"})
    assert reason in dashboard.tabs["Compare"].object.lower()


def test_the_spread_comes_with_each_products_mean(known):
    _, view = opened(known, "Spread")
    wet, dry = (float(bar.y[0]) for bar in view.charts[0].shown.marks)
    assert (dry, wet - dry) == pytest.approx((2 * 365.25, 121.25 + 4 * 122), abs=1)
