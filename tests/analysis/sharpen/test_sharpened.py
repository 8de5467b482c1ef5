"""Sharpening a made-up product whose fine detail is known."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import ndimage

from rainshadow.analysis.sharpen import guesses, network, scores
from rainshadow.analysis.sharpen.sharpened import sharpen
from rainshadow.analysis.sharpen.sharpener import folds_of
from rainshadow.data import Box, InputError, Study
from rainshadow.data.geometry.regrid import regrid
from rainshadow.data.geometry.terrain import Terrain
from tests.synthetic import grid_product

BOX = Box(76, 30, 79.05, 31.25)
(LAT, LON), COARSE_AXES = BOX.axes(0.05), Box(75.7, 29.7, 79.4, 31.6).axes(0.23)
TIMES, SHARED = pd.date_range("2020-06-01", periods=25), 20
RIDGES = np.sin(27 * LON) * np.cos(23 * LAT[:, None])
NOISE = np.random.default_rng(0).normal(size=(len(TIMES), *map(len, COARSE_AXES)))
COARSE = grid_product(
    "Coarse", 5 * np.exp(ndimage.gaussian_filter(3 * NOISE, (0, 1, 1))), TIMES, *COARSE_AXES, "day"
)
SMOOTH = regrid(COARSE.cells, LAT, LON).values
# Half as wet. Ridges gain in heavy rain and lose in light rain, which no fixed ratio can follow.
TRUTH = SMOOTH / 2 * (1 + 0.5 * RIDGES * np.tanh(np.log(SMOOTH / 7)))


def study_of(fine, coarse=COARSE):
    products = {
        "Coarse": coarse,
        "Fine": grid_product("Fine", fine[:SHARED], TIMES[:SHARED], LAT, LON, "day"),
    }
    terrain = Terrain(xr.DataArray(3000 + 500 * RIDGES, {"lat": LAT, "lon": LON}))
    return Study("Made up", "day", TIMES, products=products, terrain=terrain)


def sharpened(study, updates=3):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(network, "UPDATES", updates)
        patch.setattr(network, "BATCH", 3)
        patch.setattr(network, "CHECKS", 2)
        return sharpen(study, "Coarse", "Fine")


@pytest.fixture(scope="module")
def result():
    return sharpened(study_of(TRUTH), 150)


def test_the_network_learns_what_a_ratio_cannot_and_carries_it_beyond_the_overlap(result):
    rmse = result.scores["rmse"]
    assert result.method == "network"
    assert rmse["network"] < 0.6 * rmse["ratio"] < 0.6 * rmse["bilinear"]
    assert rmse["bilinear"] == pytest.approx(np.sqrt(np.mean((SMOOTH - TRUTH)[8:12] ** 2)), rel=1e-5)
    later = result.dataset(TIMES[SHARED:])["precipitation"].values
    assert np.std(later - TRUTH[SHARED:]) < 0.6 * np.std((SMOOTH / 2 - TRUTH)[SHARED:])


def test_tiles_leave_no_seams_even_on_another_worker(result):
    whole = result.sharpener.fields(COARSE.values[:2], "network")
    tiled = pickle.loads(pickle.dumps(result.sharpener)).fields(COARSE.values[:2], "network", tile=14)
    assert tiled.data.npartitions == 10
    np.testing.assert_allclose(tiled, whole, rtol=1e-5, atol=1e-5)


def test_dry_weather_stays_dry_and_a_missing_day_stays_missing(result):
    days = COARSE.values[:2] * np.array([0, np.nan])[:, None, None]
    dry, missing = result.sharpener.fields(days, "network").values
    assert (dry == 0).all()
    assert np.isnan(missing).all()


def test_the_scored_steps_do_not_train_the_network():
    altered = TRUTH.copy()
    altered[8:12] *= 3
    one, other = (sharpened(study_of(fine), 10) for fine in (TRUTH, altered))
    assert one.held_out.equals(TIMES[8:12])
    weights = [each.sharpener.network.last.weight.detach().numpy() for each in (one, other)]
    assert weights[0].any()
    np.testing.assert_array_equal(*weights)
    for method in ("ratio", "network"):  # the same estimates, against a wetter truth
        change = one.scores["bias"][method] - other.scores["bias"][method]
        assert change == pytest.approx(2 * TRUTH[8:12].mean(), rel=1e-5)


@pytest.mark.parametrize(
    ("truth", "method"), [(SMOOTH, "bilinear"), (SMOOTH * (0.5 + 0.05 * RIDGES), "ratio")]
)
def test_a_simpler_method_is_used_where_it_wins(truth, method):
    holed = truth.copy()
    holed[:, 0, :3] = np.nan
    simple = sharpened(study_of(holed))
    written = simple.dataset(TIMES)
    assert written.attrs["method"] == method
    np.testing.assert_allclose(written["precipitation"], holed, rtol=0.03)
    assert any("left empty" in warning for warning in simple.warnings)


def test_the_crisp_guess_keeps_each_coarse_mean_better_than_bilinear():
    coarse = COARSE.cells[:3]
    lat, lon = Box.of(coarse).axes(0.23 / 8)
    means = guesses.interpolated(coarse, lat, lon).reshape(2, 3, len(lat) // 8, 8, -1, 8).mean(axis=(3, 5))
    bilinear, crisp = np.abs(means / coarse.values - 1).mean(axis=(1, 2, 3))
    assert crisp < bilinear / 4


def test_half_the_amplitude_is_a_quarter_of_the_power():
    truth = xr.DataArray(TRUTH, {"time": TIMES, "lat": LAT, "lon": LON})
    np.testing.assert_allclose(scores.power_kept({"half": truth / 2}, truth), 0.25, rtol=1e-4)
    assert scores.errors({"half": truth / 2}, truth)["heavy"].item() == pytest.approx(0.5)


def test_folds_are_blocks_of_days_that_reach_every_season():
    year = pd.date_range("2020", periods=350)
    folds = folds_of(year, "day")
    assert folds.tolist() == np.tile(np.arange(5).repeat(10), 7).tolist()
    assert all(year[folds == fold].quarter.nunique() == 4 for fold in range(5))


def test_products_that_cannot_teach_are_refused():
    study = study_of(TRUTH)
    with pytest.raises(InputError, match="coarse grid as --product"):
        sharpen(study, "Fine", "Coarse")
    with pytest.raises(InputError, match="too little area"):
        sharpen(study, "Coarse", "Fine", Box(10, 10, 11, 11))
    with pytest.raises(InputError, match="share 4 days"):
        sharpen(study_of(TRUTH * np.where(np.arange(25) < 4, 1, np.nan)[:, None, None]), "Coarse", "Fine")
    with pytest.raises(InputError, match="no precipitation"):
        sharpened(replace(study_of(0 * TRUTH), terrain=None))
