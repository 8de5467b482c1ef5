from dataclasses import replace

import numpy as np
import pytest

from rainshadow.analysis.runoff.calibration import calibrate
from rainshadow.analysis.runoff.comparison import reservations
from rainshadow.analysis.runoff.parameters import RANGES
from rainshadow.analysis.runoff.skill import day_of_year_mean, skill
from tests.rivers import DAYS, make_catchment


@pytest.fixture(scope="module")
def calibration():
    return calibrate(make_catchment())


def spread(calibration):
    return calibration.wettest.precipitation_factor / calibration.driest.precipitation_factor


def test_a_known_factor_is_recovered_and_the_test_years_are_matched(calibration):
    catchment = calibration.catchment
    assert calibration.best.precipitation_factor == pytest.approx(0.7, rel=0.1)
    assert calibration.driest.precipitation_factor < 0.7 < calibration.wettest.precipitation_factor
    assert calibration.bounded
    assert skill(catchment, calibration.model.flow(calibration.best), catchment.within("test")).nse > 0.98


def test_a_wrong_glacier_balance_is_named_as_what_decides_the_factor(calibration):
    assert reservations(calibration) == ""
    misled = calibrate(make_catchment(glacier_balance=(0.3, 0.5)))  # the truth is -0.6
    assert misled.best.precipitation_factor > 0.77
    assert "(+0.3 to +0.5 m of water a year), and would be 0.70 without that" in reservations(misled)


def test_a_parameter_at_its_limit_is_named_if_it_decides_the_factor(monkeypatch):
    catchment = make_catchment(icy=0)  # whose true offset is zero
    monkeypatch.setitem(RANGES, "temperature_offset", RANGES["temperature_offset"]._replace(low=-12, high=-5))
    for name, brief in (("STARTS", 1), ("FACTOR_STEP", 0.25)):
        monkeypatch.setattr(f"rainshadow.analysis.runoff.calibration.{name}", brief)
    misled = calibrate(catchment)
    assert dict(misled.decisive)["temperature_offset"] == pytest.approx(0.7, abs=0.03)
    assert "temperature” is at its limit of -5 °C; with more room" in reservations(misled)


def test_the_test_years_have_no_say(monkeypatch):
    for name, brief in (("SCREENED", 16), ("STARTS", 1), ("FACTOR_STEP", 0.25)):
        monkeypatch.setattr(f"rainshadow.analysis.runoff.calibration.{name}", brief)
    catchment = make_catchment()
    spoiled = {
        name: np.where(catchment.within("test"), 1.0, getattr(catchment, name))
        for name in ("discharge", "precipitation", "temperature")
    }
    assert calibrate(replace(catchment, **spoiled)).fits == calibrate(catchment).fits


def test_glaciers_widen_the_range_of_the_factor(calibration):
    assert spread(calibrate(make_catchment(icy=0))) < spread(calibration)


def test_scores_match_hand_worked_values_and_skip_gaps():
    observed, flow = np.full(len(DAYS), np.nan), np.full(len(DAYS), 99.0)
    observed[[0, 1, 40, 41]], flow[[0, 1, 40, 41]] = [1, 2, 3, 6], [2, 4, 6, 12]
    scores = skill(make_catchment(discharge=observed), flow, np.full(len(DAYS), True))
    assert scores == pytest.approx((1 - 50 / 14, 1 - np.sqrt(2), 1, 1 - 22.5 / 4.5, 4))


def test_a_monthly_record_is_compared_with_monthly_means():
    daily = make_catchment().discharge
    monthly = np.array([daily[DAYS.to_period("M") == month].mean() for month in DAYS.to_period("M").unique()])
    catchment = make_catchment(step="month", discharge=monthly[12 * (DAYS.year - 2001) + DAYS.month - 1])
    assert skill(catchment, daily, catchment.within("test")).nse == pytest.approx(1)


def test_the_baseline_is_the_mean_of_the_calibration_years():
    catchment = make_catchment()
    assert day_of_year_mean(catchment)[730:] == pytest.approx(
        catchment.discharge[:730].reshape(2, 365).mean(axis=0)
    )
