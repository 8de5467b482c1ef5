import html
import re
import tomllib
from dataclasses import replace

import numpy as np
import pytest

from rainshadow.dashboard.app import Dashboard
from rainshadow.dashboard.shared_results import Shared
from rainshadow.dashboard.side.gauges import GaugeChooser
from rainshadow.data.studies.keys import KeptReading
from tests.synthetic import make_gauges, make_study, with_districts

ODD = 'g"<i>03'


@pytest.fixture(scope="module")
def faulty():
    study = with_districts(make_study(gauges=12, gaps=0))
    values = study.gauges.reading.values.values.copy()
    values[5, 3], values[10:13, 3] = 9999 / 30, np.nan
    return Shared(
        replace(study, gauges=make_gauges(study.gauges.stations.rename({"g03": ODD}), values, study.times))
    )


@pytest.fixture
def tab(faulty):
    return Dashboard(faulty, query={"tab": "Gauges"}).tabs["Gauges"]


def test_a_clicked_gauge_shows_its_gaps_and_flags(tab):
    view = tab.views["Records"]
    view._clicked(*tab.state.study.gauges.stations.loc[ODD, ["lon", "lat"]])
    assert view.chart.shown.note.startswith("3 of 36 months missing, 1 flagged.")
    assert view.chart.shown.numbers.loc[5, "total (mm)"] == pytest.approx(9999)
    assert "world record" in view.chart.shown.legend["Flagged, not used"].names[0]
    assert view.map.shown.gauges[ODD] == pytest.approx(100 * 32 / 36)


def test_an_overruled_flag_reaches_the_next_run_and_can_be_undone(tab):
    tab.view, state = "Flags", tab.state
    view = tab.views["Flags"]
    assert list(view.table.value["Status"]) == ["not used"] and tab.gauge == ODD
    view.table.selection = [0]
    view.overrule(keep=True)
    assert list(view.table.value["Status"]) == ["kept"]
    lines = html.unescape(re.search(r"<code[^>]*>([^<]*)</code>", view.lines.object)[1])
    assert [KeptReading(**row) for row in tomllib.loads(lines)["keep"]] == [
        KeptReading(station=ODD, date="2001-06")
    ]

    state.model = "scaling"
    state.retrain()
    assert state.run.estimate.study.gauges.values[5, 3] == pytest.approx(9999 / 30)
    view.overrule(keep=False)
    assert np.isnan(state.study.gauges.values[5, 3]) and not view.lines.visible


def test_heights_are_of_the_chosen_gauges_in_the_region(tab):
    tab.param.update(view="Heights", region="West (Districts)")
    west = tab.state.study.gauges.stations.query("lon < 78")["elevation"]
    tab.state.selection -= {west.idxmax()}
    chart = tab.views["Heights"].chart.shown
    assert f"highest gauge, at {west.nlargest(2).iloc[1]:,.0f} m" in chart.note
    assert list(chart.numbers[["share of land", "share of gauges"]].sum()) == pytest.approx([1, 1])


def test_new_sites_keep_to_the_region_and_the_limit(tab):
    tab.param.update(view="Where next?", region="West (Districts)", count=3, limit=2400)
    view = tab.views["Where next?"]
    sites = view.map.shown.sites
    assert len(sites) == 3 and (sites["lon"] < 78).all() and (sites["elevation"] <= 2400).all()
    assert f"by about {sites['gain'].iloc[-1]:.1%}" in view.words.object
    tab.limit = 0
    assert "Raise the limit" in view.task.error and view.map.shown is None


def test_gauges_alone_have_records_and_the_other_views_say_what_to_add():
    study = replace(make_study(gauges=6, steps=6), terrain=None, products={}, background_name=None)
    tab = Dashboard(Shared(study), query={"tab": "Gauges"}).tabs["Gauges"]
    assert tab.views["Records"].chart.shown.title.startswith("Record of g00")
    assert len(tab.views["Records"].map.shown.gauges) == 6
    for tab.view in ("Flags", "Heights", "Where next?"):
        pass
    assert "doubts none" in tab.views["Flags"].summary.object
    assert "[terrain]" in tab.views["Heights"].chart.task.error
    assert "[terrain]" in tab.views["Where next?"].task.error


def test_the_most_suspect_gauge_is_shown_first_and_excluded_from_the_table_or_the_filter():
    study = make_study(gauges=12)
    values = study.gauges.reading.values.values * np.where(np.arange(12) == 5, 0.1, 1)
    gauges = make_gauges(study.gauges.stations, values, study.times)
    dashboard = Dashboard(Shared(replace(study, gauges=gauges, model="scaling")), query={"tab": "1 km"})
    dashboard.state.open_suspects()
    tab, state = dashboard.tabs["Gauges"], dashboard.state
    view = tab.views["Suspects"]
    assert view.table.value["Gauge"][0] == "g05" and view.chart.shown.title.startswith("g05 against")
    view.table.selection = [0]
    assert (state.excluded, len(state.selection)) == ({"g05"}, 11)

    state.exclude([last := view.table.value["Gauge"][11]])
    chooser = GaugeChooser(state)
    chooser.open()
    chooser.worst = 1
    assert (state.excluded, view.table.selection) == ({"g05", last}, [0, 11])
    chooser.worst = 0
    assert (state.excluded, len(state.selection)) == ({last}, 11)
