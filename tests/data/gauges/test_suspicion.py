import numpy as np
import pytest

from rainshadow.data import open_study
from rainshadow.data.gauges.suspicion import rank_gauges
from tests.synthetic import make_gauges, make_study

FAULTS = {
    "tenths of a millimetre": (lambda own, other: 10 * own, "times what its surroundings"),
    "inches": (lambda own, other: own / 25.4, "% of what its surroundings"),
    "always dry": (lambda own, other: 0 * own, "% of what its surroundings"),
    "moved": (lambda own, other: own * np.where(np.arange(48) < 24, 1, 0.2), "After 2002-1"),
    "half a year late": (lambda own, other: np.roll(own, 6), "correlation of -"),
    "copied": (lambda own, other: other, "exactly those of g"),
}


@pytest.fixture(scope="module")
def study():
    return make_study(steps=48)


def ranked(study, values, step="month"):
    gauges = make_gauges(study.gauges.stations, values, study.times, step)
    return rank_gauges(gauges, study.background_at_gauges)


def test_sound_gauges_at_all_heights_are_not_suspect(study):
    assert rank_gauges(study.gauges, study.background_at_gauges).suspects == []
    assert rank_gauges(study.gauges).suspects == []


@pytest.mark.parametrize("fault", FAULTS)
def test_a_record_that_is_wrong_throughout_leads_and_its_neighbours_stay_clear(study, fault):
    spoil, reason = FAULTS[fault]
    values = study.gauges.reading.values.values.copy()
    values[:, 7] = spoil(values[:, 7], values[:, 8])
    found = ranked(study, values)
    assert sorted(found.suspects) == ["g07", *["g08"] * (fault == "copied")]
    assert reason in found.ranking.loc["g07", "reason"]


def test_daily_records_are_judged_by_month():
    study = make_study(step="day", steps=240, gaps=0.02)
    values = study.gauges.reading.values.values * np.where(np.arange(30) == 3, 0.1, 1)
    assert ranked(study, values, "day").suspects == ["g03"]


def test_a_lone_gauge_is_ranked_as_not_judged(study):
    ranking = rank_gauges(study.gauges.select(["g00"])).ranking
    assert ranking.loc["g00", "score"] == 0 and "to be judged" in ranking.loc["g00", "reason"]


def test_kurgan_tyube_leads_the_real_gauges(real_data):
    study = open_study(real_data / "hma/study.toml")
    found = rank_gauges(study.gauges, study.background_at_gauges)
    assert found.suspects[0] == "38933" and len(found.suspects) <= 4
