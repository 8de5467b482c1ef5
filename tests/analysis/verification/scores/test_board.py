from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rainshadow.analysis.distributions.families import PointMass
from rainshadow.analysis.verification.folds import Fold
from rainshadow.analysis.verification.scores import Sample, board, scoreboard
from rainshadow.analysis.verification.scores.pools import Pools
from rainshadow.data.errors import InputError
from tests.verification import result_of, score, study_of


def test_results_are_compared_only_where_all_have_values():
    study = study_of([1, 1, 1, np.nan])
    table = scoreboard(
        [result_of(study, [2, 4, 99, 99]), result_of(study, [1, 1, np.nan, 1], "short")], ["bias"]
    )
    assert list(table["value"]) == [2, 0]
    assert list(table["count"]) == [2, 2]


def test_gauges_are_matched_by_name_across_different_folds():
    study = study_of([[1, 2, 3]])
    other = replace(
        result_of(study, [1, 2, 3], "other"),
        folds=(Fold("a", (), ("g002",)), Fold("b", (), ("g000",))),
        predictions=(PointMass(np.array([[3.0]])), PointMass(np.array([[1.0]]))),
    )
    table = scoreboard([result_of(study, [2, 99, 4]), other], ["mae"])
    assert list(table["value"]) == [1, 0]
    assert list(table["gauges"]) == [2, 2]


def test_no_shared_readings_is_refused_with_each_results_period():
    study = study_of([1, 1])
    with pytest.raises(InputError, match=r"early \(2001-01-01\), late \(2001-01-02\)"):
        scoreboard([result_of(study, [1, np.nan], "early"), result_of(study, [np.nan, 1], "late")])


def test_times_and_wet_readings_narrow_the_sample():
    result = result_of(study_of([0, 2, 4]), [9, 3, 7])
    assert score("bias", result, wet_only=True) == 2
    assert score("bias", result, times=result.study.times[:2]) == 5
    with pytest.raises(InputError, match="no held-out reading falls in this period"):
        score("bias", result, times=pd.DatetimeIndex(["1990-01-01"]))
    with pytest.raises(InputError, match="is dry"):
        score("bias", result, times=result.study.times[:1], wet_only=True)


def test_intervals_cover_the_true_bias_although_each_gauges_errors_hang_together():
    rng, study = np.random.default_rng(0), study_of(np.full((12, 40), 10.0))
    covered = []
    for _ in range(60):
        errors = 0.3 + rng.normal(0, 1, 40) + rng.normal(0, 0.3, (12, 40))
        row = scoreboard([result_of(study, 10 + errors)], ["bias"]).iloc[0]
        covered.append(row.low < 0.3 < row.high)
    assert np.mean(covered) > 0.85
    assert row.high - row.low == pytest.approx(2 * 1.96 * errors.mean(axis=0).std() / np.sqrt(40), rel=0.1)


def test_differences_are_judged_in_pairs_not_by_overlapping_intervals():
    rng, study = np.random.default_rng(0), study_of(np.zeros((1, 30)))
    errors = rng.uniform(1, 5, 30)
    estimates = {"best": errors, "always worse": errors + 0.01, "as good": rng.permutation(errors) + 0.02}
    table = scoreboard([result_of(study, values, name) for name, values in estimates.items()], ["mae"])
    assert list(table["standing"]) == ["best", "worse", "tied"]
    assert table["low"][1] < table["high"][0]


def test_the_best_bias_is_the_nearest_to_zero_and_the_best_r_the_highest():
    observed = np.random.default_rng(0).gamma(9, 1, (9, 8))
    study = study_of(observed)
    results = [result_of(study, observed - 2, "dry"), result_of(study, observed[::-1], "backwards")]
    assert list(scoreboard(results, ["bias", "r"])["standing"]) == ["worse", "best", "best", "worse"]


def test_too_few_gauges_give_no_interval_and_no_verdict():
    study = study_of(np.ones((5, 4)))
    table = scoreboard([result_of(study, np.full(20, 2)), result_of(study, np.full(20, 9), "far")], ["mae"])
    assert table["low"].isna().all()
    assert list(table["standing"]) == ["best", ""]


def test_a_resamples_quantile_counts_repeated_gauges():
    pools = Pools.bootstrap(Sample.shared_by([result_of(study_of(np.ones((1, 7))), np.ones(7))]))
    values = np.array([5, 1, np.nan, 8, 2, 9, 4])
    expected = [
        np.nanquantile(np.repeat(values, row), 0.25) for row in pools.counts.toarray().astype(int)[:50]
    ]
    assert pools.gauge_quantile(values, 0.25)[:50] == pytest.approx(expected)


def test_scores_at_each_gauge_skip_gauges_without_readings():
    result = result_of(study_of([[1, np.nan, 1], [1, np.nan, np.nan]]), [[2, 5, 0], [4, 5, 9]])
    table = board.station_scores(Sample.shared_by([result]), "bias")
    assert table[["station", "count", "value"]].to_numpy().tolist() == [["g000", 2, 2], ["g002", 1, -1]]


def test_scores_by_elevation_and_season():
    study = study_of(np.zeros((12, 4)), "month", elevation=[4200, 300, np.nan, 900])
    sample = Sample.shared_by([result_of(study, np.add.outer(np.arange(1, 13), [100, 200, 900, 400]))])

    def biases(parts):
        return {name: scoreboard(part, ["bias"])["value"][0] for name, part in parts.items()}

    assert list(biases(board.by_elevation(sample)).items()) == [("0–1000 m", 306.5), ("4000–5000 m", 106.5)]
    seasons = {"Winter": (12, 1, 2, 3), "Monsoon": (6, 7, 8, 9)}
    assert biases(board.by_season(sample, seasons)) == {"Winter": 404.5, "Monsoon": 407.5}


def test_extremes_are_detected_at_each_gauges_own_percentile():
    """The first gauge's R90p is 10 and the second's 100; the third is never wet."""
    steps = np.r_[0, 0, np.arange(1, 12)]
    study = study_of(np.column_stack([steps, 10 * steps, 0 * steps]))
    estimate = np.zeros((13, 3))
    estimate[-1], estimate[:2, 0] = (10.5, 50, 99), 30  # a hit, a miss, and two false alarms
    found = [score(key, result_of(study, estimate)) for key in ("pod90", "far90", "csi90")]
    assert found == pytest.approx([1 / 2, 2 / 3, 1 / 4])


def test_rmse5_says_when_it_covers_all_dry_days():
    def said(readings):
        return board.caveats(Sample.shared_by([result_of(study_of(readings), readings)]), ["rmse5"])

    assert said([0, 0, 0, 4]) == ["RMSE5 covers all dry days, which are 75% of the readings, not 5%."]
    assert said(np.arange(40)) == []


def test_an_unknown_score_names_the_nearest():
    with pytest.raises(InputError, match="nearest is 'crps'"):
        score("crsp", result_of(study_of([1]), [1]))
