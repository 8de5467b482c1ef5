"""What `best` learns of the lasting climate, from whatever the study has."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rainshadow.analysis import fit, validate
from rainshadow.analysis.regions.lasting_doubt import allowance
from rainshadow.analysis.rivers.balance import water_balance
from rainshadow.analysis.rivers.held_out import held_out_balance
from rainshadow.analysis.rivers.scores import river_scores
from rainshadow.data import Box, Places, open_study
from tests.gauged_rivers import NORMAL, everywhere, with_rivers
from tests.synthetic import grid_product, make_gauges, make_study

PLAIN = make_study(gauges=24, steps=36, gaps=0)
STUDY = with_rivers(PLAIN)
SITES = PLAIN.gauges.places[:6]


@pytest.fixture(scope="module")
def estimate():
    return fit(STUDY, "best")


def test_rivers_move_their_catchments_towards_what_they_carry(estimate):
    wetter = replace(STUDY.rivers, table=STUDY.rivers.table.assign(runoff=[1500.0, 1125, 600, 940, 20_000]))
    before, after = (
        water_balance(study, fitted)["precipitation"][:4]
        for study, fitted in ((STUDY, estimate), (STUDY, fit(replace(STUDY, rivers=wetter), "best")))
    )
    assert (after > 1.03 * before).all()
    assert estimate.model.climate.rivers == ["Inner", "Outer", "North", "East"]
    assert "1 river left out" in estimate.model.remarks


def test_the_months_add_up_to_the_year_that_the_rivers_were_judged_by(estimate):
    months = estimate.predict(SITES)["mean"].values
    lasting, _ = estimate.model.climate.mean_rate(SITES)
    np.testing.assert_allclose(estimate.model.time_mean(months, STUDY.times), lasting, rtol=0.01)


def test_a_gauge_reads_less_than_fell_and_least_in_the_cold(estimate):
    warm = fit(
        replace(STUDY, rivers=None, temperature=replace(STUDY.temperature, maps=everywhere(25))), "best"
    )
    cold, warm = (
        (each.period_mean(SITES, quantity="gauge") / each.period_mean(SITES))["mean"]
        for each in (estimate, warm)
    )
    assert (cold < warm).all() and (warm <= 1).all()
    read = PLAIN.gauges.values.mean("time")[:6]
    np.testing.assert_allclose(estimate.period_mean(SITES, quantity="gauge")["mean"], read, rtol=0.12)


def test_land_and_gauge_are_one_without_normals_or_rivers_and_for_the_papers_models():
    for each in (fit(PLAIN, "best"), fit(STUDY, "mfgp")):
        assert each.predict(SITES).equals(each.predict(SITES, quantity="gauge"))
    assert each.predict(SITES).equals(fit(PLAIN, "mfgp").predict(SITES))


def test_far_from_all_evidence_it_returns_to_the_normals_with_a_wider_range():
    """The gauges read half of the normals, which reach 3,000 km beyond them."""
    lat, lon = Box(76, 30, 110, 33).axes(0.5)
    even = everywhere(NORMAL / 365.25).values.reindex(lon=lon, lat=lat, method="nearest")
    normals = replace(STUDY.normals["Even"], maps=type(STUDY.normals["Even"].maps).of(even))
    halves = np.random.default_rng(0).gamma(20, NORMAL / 365.25 / 40, (36, 24))
    gauges = make_gauges(PLAIN.gauges.stations, halves, PLAIN.times)
    study = replace(
        PLAIN, gauges=gauges, normals={"Even": normals}, products={}, background_name=None, terrain=None
    )
    study = replace(study, bbox=Box(76, 30, 110, 33))
    near, far = (fit(study, "best").period_mean((lon, 31.5, 2500)).squeeze() * 365.25 for lon in (78, 109))
    assert float(near["median"]) == pytest.approx(NORMAL / 2, rel=0.12)
    assert float(far["median"]) > 0.85 * NORMAL
    assert far["upper"] / far["lower"] > 1.3 * near["upper"] / near["lower"]


def test_gauges_alone_are_enough():
    alone = replace(PLAIN, products={}, background_name=None)
    best, usual = (validate(alone, name).values["crps"].mean() for name in ("best", "climatology"))
    assert best < 0.6 * usual


def test_a_month_that_the_background_lacks_is_filled_with_a_wider_interval_and_a_note():
    grid = PLAIN.background.values.compute()
    gappy = grid.where(grid["time"] != PLAIN.times[18]).values
    study = replace(
        PLAIN, products={"Coarse": grid_product("Coarse", gappy, PLAIN.times, grid["lat"], grid["lon"])}
    )
    training = PLAIN.gauges.ids[6:]
    whole, filled = (fit(each, "best", gauges=training) for each in (PLAIN, study))
    usual, guessed = (each.predict(SITES, "2002-07").squeeze() for each in (whole, filled))
    read = PLAIN.gauges.values.values[18, :6]
    assert ((guessed["lower"] < read) & (read < guessed["upper"])).sum() >= 5
    assert (guessed["upper"] / guessed["lower"] > 1.1 * usual["upper"] / usual["lower"]).all()
    assert "Coarse lacks 1 month (2002-07" in filled.model.remarks and whole.model.remarks == ""
    assert "no estimate for 1 month (2002-07" in fit(study, "scaling").model.remarks


def test_a_fine_grid_agrees_with_its_cells_taken_one_by_one(estimate):
    gauge = PLAIN.gauges.places[:1]
    box = Box(gauge.lon[0], gauge.lat[0], gauge.lon[0], gauge.lat[0]).padded(0.4).overlap(estimate.bounds)
    cells = Places.of_cells(STUDY.terrain.on(*box.axes(0.008)))
    together, alone = (estimate.predict(each, "2002-07") for each in (cells, cells[::20]))
    for key in ("mean", "lower", "upper"):
        error = np.abs(together[key].values[:, ::20] / alone[key].values - 1)
        assert 0 < np.quantile(error, 0.95) < 0.03


def test_a_long_record_is_honoured_at_its_own_place(real_data):
    study = open_study(real_data.parent / "cases/wet_gauge/study.toml")
    means = fit(study, "best").predict(study.gauges.places)["mean"].mean("time")
    np.testing.assert_allclose(means, study.gauges.values.mean("time"), rtol=0.06)


def test_the_real_mountains_can_supply_rivers_that_it_never_saw(real_data):
    study = open_study(real_data / "mountains/study.toml")
    table = study.rivers.table
    one_fold = replace(study.rivers, table=table.assign(fold=table["fold"].where(table["fold"] == "3", "")))
    scores = pd.DataFrame(
        {
            name: river_scores(held_out_balance(replace(study, rivers=one_fold), name))
            for name in ("best", "ERA5")
        }
    )
    assert scores.loc["above", "best"] <= 0.1 and scores.loc["coverage", "best"] >= 0.9
    assert scores.loc["miss", "best"] < 0.7 * scores.loc["miss", "ERA5"]


def test_very_many_gauges_are_taken_in_groups_with_little_loss(monkeypatch):
    whole = fit(PLAIN, "best").period_mean(SITES)["mean"]
    monkeypatch.setattr("rainshadow.analysis.models.best.evidence.MAX_GAUGES", 12)
    monkeypatch.setattr("rainshadow.analysis.models.best.lasting_fit.MAX_LEARNED", 10)
    grouped = fit(PLAIN, "best").period_mean(SITES)["mean"]
    assert 0 < np.abs(np.log(grouped / whole)).mean() < 0.15


def test_one_dry_year_stays_dry_beside_normals_and_rivers_that_tell_of_the_long_term():
    usual = with_rivers(make_study(gauges=24, steps=12, gaps=0))
    dry = replace(
        usual, gauges=make_gauges(usual.gauges.stations, usual.gauges.values.values / 2, usual.times)
    )
    fits, land = [fit(each, "best") for each in (usual, dry)], [(76.6, 30.6), (77.3, 32.3), (79.3, 30.7)]
    before, after = (each.period_mean(land)["mean"] for each in fits)
    assert (after / before < 0.68).all()
    before, after = (water_balance(usual, each)["precipitation"][:4] for each in fits)
    assert (after / before > 0.8).all()


def test_normals_that_cover_half_the_land_get_a_note_and_an_allowance_for_the_rest():
    west = STUDY.normals["Even"].months.sel(lon=slice(76, 78))
    normals = replace(STUDY.normals["Even"], maps=type(STUDY.normals["Even"].maps).of(west))
    model = fit(replace(STUDY, normals={"Even": normals}, rivers=None), "best").model
    assert "Even has no values on 50% of the land" in model.remarks
    covered, bare = (
        allowance(model, STUDY.terrain.places(np.array([lon]), np.array([31.0]))) for lon in (77, 79)
    )
    assert covered == 0 and bare > 0.2**2


def test_a_site_far_outside_the_study_gets_a_warning():
    with pytest.warns(UserWarning, match="far outside the study"):
        fit(PLAIN, "climatology").predict((31.5, 78))
