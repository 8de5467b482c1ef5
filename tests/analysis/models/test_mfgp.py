from dataclasses import replace

import numpy as np
import pytest

from rainshadow.analysis import fit, validate
from rainshadow.analysis.gp.low_fidelity import low_fidelity
from rainshadow.analysis.verification.held_out import with_baselines
from rainshadow.analysis.verification.scores import scoreboard
from rainshadow.data import InputError, Places, open_study
from tests.synthetic import BOX, grid_product, make_gauges, make_study, truth


@pytest.fixture(scope="module")
def study():
    return make_study()


@pytest.fixture(scope="module")
def model(study):
    return fit(study, "mfgp").model


@pytest.fixture(scope="module")
def anywhere(study):
    rng = np.random.default_rng(1)
    return study.terrain.places(rng.uniform(76.3, 79.7, 40), rng.uniform(30.3, 32.7, 40))


@pytest.mark.parametrize("kernel", ["structured", "paper"])
def test_it_recovers_a_gain_with_height_that_the_background_lacks(study, anywhere, kernel):
    study = study if kernel == "structured" else make_study(steps=10)
    known = truth(anywhere.lon, anywhere.lat, anywhere.elevation, study.times)
    errors = {
        name: float(abs(fit(study, name, **options).at(anywhere, study.times) - known).mean())
        for name, options in (("mfgp", {"kernel": kernel}), ("scaling", {}))
    }
    assert errors["mfgp"] < 0.4 * errors["scaling"]


def test_the_interval_of_a_mean_over_time_is_the_joint_one(study, model, anywhere):
    summer = study.times[study.times.month.isin([6, 7, 8, 9])]
    statistics = model.average(anywhere[:8], summer).statistics()
    means = model.time_mean(model.draws(anywhere[:8], summer, 8000), summer)
    np.testing.assert_allclose(statistics["mean"], means.mean(axis=0), rtol=0.01)
    np.testing.assert_allclose(
        statistics["upper"] - statistics["lower"], np.ptp(np.quantile(means, [0.025, 0.975], 0), 0), rtol=0.06
    )


def test_two_gauges_at_one_spot_give_their_middle(study):
    stations = make_study(gauges=6).gauges.stations.copy()
    stations.loc["g01", ["lon", "lat", "elevation"]] = stations.loc["g00", ["lon", "lat", "elevation"]]
    values = np.tile([2.0, 4.0, 3.0, 3.0, 3.0, 3.0], (len(study.times), 1))
    gauges = replace(make_gauges(stations, values, study.times), checks=())
    prediction = fit(replace(study, gauges=gauges), "mfgp").predict(gauges.places[:1])
    np.testing.assert_allclose(prediction["mean"], 3, atol=0.3)
    assert np.isfinite(prediction["upper"]).all() and (prediction["upper"] > prediction["lower"]).all()


def test_the_first_level_follows_height_and_has_no_seams(study):
    lat, lon = BOX.axes(0.25)
    cells = study.terrain.on(lat, lon)
    rates = np.exp(cells.values / 2000) * np.linspace(1, 2, 36)[:, None, None]
    level = low_fidelity(study, grid_product("Orographic", rates, study.times, lat, lon))
    column = level(Places([78.1] * 2, [31.6] * 2, [2200, 2800]), study.times[:1]).mean[0]
    np.testing.assert_allclose(level.transform.inverse(column), np.exp([1.1, 1.4]), rtol=0.05)
    line = level(Places(np.linspace(77, 79, 2001), np.full(2001, 31.6), np.full(2001, 2500)), study.times[:1])
    assert np.abs(np.diff(line.mean[0])).max() < 1e-3


def test_gaps_in_the_background_spoil_only_their_own_months(study, anywhere):
    values = study.background.values.compute()
    values[5, 0, 0] = values[7] = np.nan
    holed = grid_product("Coarse", values.values, study.times, values["lat"].values, values["lon"].values)
    model = fit(replace(study, products={"Coarse": holed}), "mfgp").model
    missing = np.isnan(model.predict(anywhere, study.times).mean())
    assert missing[7].all() and missing.sum() == len(anywhere)
    assert np.isfinite(model.average(anywhere, study.times).mean()).all()


def test_bad_requests_say_what_to_do(study):
    with pytest.raises(InputError, match=r"at least 4 gauges.* and has 2"):
        fit(study, "mfgp", gauges=["g00", "g01"])
    with pytest.raises(InputError, match="no option 'kernal'. The nearest is 'kernel'"):  # noqa: RUF043
        fit(study, "mfgp", kernal="paper")
    with pytest.raises(InputError, match="at most 6,000 readings"):
        fit(make_study(gauges=60, steps=120), "mfgp", kernel="paper")


@pytest.mark.parametrize(("file", "rmse"), [("sparse", 1.12), ("rich", 1.05)])
def test_skill_in_europe(real_data, file, rmse):
    result = validate(open_study(real_data / f"europe/{file}.toml"), "mfgp", folds="column")
    rows, scores = result.table(), scoreboard([result], ["mll", "coverage"]).set_index("score")["value"]
    assert np.sqrt(((rows["mean"] - rows["observed"]) ** 2).groupby(rows["fold"]).mean()).mean() <= rmse
    assert scores["mll"] <= 0.86
    assert 0.92 <= scores["coverage"] <= 0.97


def test_skill_in_high_mountain_asia(real_data):
    results = with_baselines(validate(open_study(real_data / "hma/study.toml"), "mfgp", folds="column"))
    scores = scoreboard(results, ["mae", "coverage"]).set_index(["score", "name"])["value"]
    assert scores["mae", "mfgp"] <= 0.83
    assert scores["mae"].idxmin() == "mfgp"
    assert 0.92 <= scores["coverage", "mfgp"] <= 0.97
