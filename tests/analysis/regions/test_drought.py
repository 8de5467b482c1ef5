import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rainshadow.analysis.regions import drought

SAMPLE = np.random.default_rng(0).gamma([0.8, 4, 40], 30, (30, 3))


def test_the_index_is_the_normal_score_under_scipys_gamma_fit():
    found = drought.standardised(SAMPLE, SAMPLE).value
    for index, series in zip(found.T, SAMPLE.T, strict=True):
        expected = stats.norm.ppf(stats.gamma.cdf(series, *stats.gamma.fit(series, floc=0)))
        np.testing.assert_allclose(index, expected.clip(-3.09, 3.09), atol=1e-6)


def test_dry_years_take_their_own_share_of_the_chance():
    sample = np.r_[np.zeros(10), SAMPLE[:, 1]]
    median = stats.gamma.median(*stats.gamma.fit(SAMPLE[:, 1], floc=0))
    # A quarter of the years are dry: nothing lies at 1/8, and the wet years' median at 1/4 + 3/8.
    found = drought.standardised(np.array([0, median, np.nan]), sample).value
    assert found == pytest.approx([-1.1503, 0.3186, np.nan], abs=1e-4, nan_ok=True)


def test_classes_change_at_mckees_limits():
    names = drought.class_names(np.array([-2, -1.99, -1.5, -1, -0.99, 1, 1.5, 2, np.nan]))
    assert names == [drought.CLASSES[number] for number in (0, 1, 1, 2, 3, 4, 5, 6)] + [""]


def test_a_short_or_unvarying_record_has_no_index():
    for sample in (SAMPLE[:7], np.full((30, 3), 5.0)):
        assert np.isnan(drought.standardised(sample, sample).value).all()


def test_the_range_from_ten_years_holds_the_true_index():
    totals = np.random.default_rng(1).gamma(8, 50, (10, 4000))
    found, true = drought.standardised(totals, totals), stats.norm.ppf(stats.gamma.cdf(totals, 8, scale=50))
    assert 0.91 < ((found.lower < true) & (true < found.upper)).mean() < 0.98


def test_days_add_up_to_months_and_a_broken_month_has_no_total():
    days = pd.date_range("2020-01-10", "2020-05-31").drop(pd.date_range("2020-03-01", "2020-03-31"))
    rates = np.full((len(days), 1), 2.0)
    rates[-1] = np.nan
    months, totals = drought.monthly_totals(rates, days, "day")
    assert len(months) == 5
    assert totals[:, 0] == pytest.approx([np.nan, 58, np.nan, 60, 62], nan_ok=True)
