import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainshadow.analysis.regions import wording
from rainshadow.analysis.timespan import Timespan

YEARS = Timespan(pd.date_range("2011", periods=120, freq="MS"), "month")


def beas(**changes):
    row = {"mean": 1112.0, "lower": 921, "upper": 1338, "missing": 0, "covered": 1, "gauges": 6}
    row |= {"highest": 2050, "above": 0.41, "nearest_km": 0, "normal": 1234, "drier": 0.83}
    return pd.Series(row | changes, name="Upper Beas")


def test_a_basin_in_plain_words():
    assert wording.received(beas(), YEARS) == (
        "Upper Beas received about 1,100 mm a year, very likely between 900 and 1,350."
    )
    assert wording.evidence(beas(), YEARS, "mfgp") == (
        "Six gauges in it inform this; 40% of the land lies above the highest (2,050 m)."
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"gauges": 0, "nearest_km": 83.2}, "No gauge stands in it, and the nearest is about 83 km away."),
        ({"gauges": 1}, "One gauge in it informs this"),
        ({"covered": 0.62}, "covers only part of it (60%)"),
        ({"missing": 3}, "no value for 3 of the 120 months"),
        ({"lower": np.nan, "upper": np.nan}, "gives one number and no range"),
    ],
)
def test_what_weakens_an_estimate_is_said(changes, words):
    assert words in wording.evidence(beas(**changes), YEARS, "scaling")
    assert words not in wording.evidence(beas(), YEARS, "scaling")


def test_chances_are_round_and_never_certain():
    assert wording.verdict(beas(), True, None).endswith("drier than normal is about 85%.")
    assert wording.verdict(beas(drier=1.0), False, 1500).endswith("wetter than 1,500 mm is under 5%.")
    assert "That is drier than normal, with no way" in wording.verdict(beas(drier=np.nan), False, None)


def test_a_clear_chance_beside_a_range_that_spans_normal_is_explained():
    normal = beas()["mean"]
    assert "surer than the amount" in wording.verdict(beas(drier=0.01, normal=normal), True, None)
    assert "surer" not in wording.verdict(beas(drier=0.01, normal=normal / 10), True, None)


@given(st.floats(0.01, 9000), st.floats(0.001, 0.99), st.floats(0.001, 3))
def test_rounding_never_narrows_a_range(mean, below, above):
    lower, upper = mean * (1 - below), mean * (1 + above)
    middle, low, high = (float(text.replace(",", "")) for text in wording.rounded(mean, lower, upper))
    assert low <= lower + 1e-6 and high >= upper - 1e-6
    assert low <= middle <= high
    assert middle == pytest.approx(mean, rel=0.11, abs=0.0051)


@pytest.mark.parametrize(
    ("mean", "words"), [(376, "4% below normal"), (391, "normal"), (520, "35% above normal")]
)
def test_a_season_is_set_against_normal_before_any_rounding(mean, words):
    season = beas(mean=mean, lower=250, upper=560, normal=390)
    assert wording.verdict(season, True, None).startswith(f"The estimate is about {words}. The chance")
