import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from rainshadow.analysis.distributions.boxcox import BoxCox
from rainshadow.analysis.distributions.families import BoxCoxNormal, Ensemble
from rainshadow.analysis.verification.scores import Sample, diagnostics
from rainshadow.data.errors import InputError
from tests.verification import result_of, study_of


@pytest.fixture(scope="module")
def sample():
    """Readings, a third of them dry, drawn from the first result's own distributions."""
    rng = np.random.default_rng(0)
    centre, spread, transform = rng.normal(-1, 1.5, (400, 20)), np.full((400, 20), 1.5), BoxCox(0.5)
    truth = BoxCoxNormal(centre, spread, transform)
    study = study_of(truth.draws(1, rng)[0])
    others = {"too sure": BoxCoxNormal(centre, spread / 2, transform), "single": truth.quantile(0.5)}
    return Sample.shared_by(
        [result_of(study, truth, "true"), *(result_of(study, p, n) for n, p in others.items())]
    )


def inside(table, column):
    return table[column].between(table["low"], table["high"]).groupby(table["name"]).mean()


def test_only_a_reliable_prediction_stays_in_its_consistency_band(sample):
    table = diagnostics.reliability(sample)
    assert inside(table, "frequency")["true"] >= 0.8
    assert inside(table, "frequency")["too sure"] <= 0.4
    assert (table.groupby("name")["count"].sum() == 8000).all()


def test_reliability_by_hand():
    members = np.array([[0, 0, 0, 5]] * 4 + [[5, 5, 5, 5]], dtype=float).T[..., None]
    table = diagnostics.reliability(
        Sample.shared_by([result_of(study_of([0, 0, 3, 3, 3]), Ensemble(members))])
    )
    assert table[["count", "chance", "frequency", "low", "high"]].to_numpy().tolist() == [
        [4, 0.25, 0.5, 0, 0.75],
        [1, 1, 1, 1, 1],
    ]


def test_roc_is_a_curve_with_its_area_and_a_single_value_is_a_point_on_it(sample):
    table = diagnostics.roc(sample).set_index("name")
    curve, point = table.loc["true"], table.loc["single"]
    area = roc_auc_score(sample.events, sample.results[0].predictions[0].exceedance(1).ravel())
    assert curve["area"].iloc[0] == pytest.approx(area)
    assert np.trapezoid(curve["hit_rate"], curve["false_alarm_rate"]) == pytest.approx(area, abs=1e-3)
    warned = sample.pairs["single"]["mean"] > 1
    assert point["hit_rate"] == pytest.approx(warned[sample.events].mean())
    assert point["false_alarm_rate"] == pytest.approx(warned[~sample.events].mean())
    assert np.isnan(point["area"])


def test_roc_needs_both_events_and_others(sample):
    with pytest.raises(InputError, match="no reading is above 500 mm/day"):
        diagnostics.roc(sample.judged(threshold=500))


def test_pit_is_flat_for_a_calibrated_prediction_despite_dry_readings(sample):
    assert (sample.observed == 0).mean() > 0.25
    table = diagnostics.pit_histogram(sample)
    assert inside(table, "share").to_dict() == {"true": pytest.approx(0.9, abs=0.11), "too sure": 0}


def test_intervals_of_every_size_cover_as_they_claim_only_if_calibrated(sample):
    table = diagnostics.coverage_curve(sample).set_index("name")
    assert table.loc["true", "coverage"].to_numpy() == pytest.approx(table.loc["true", "nominal"], abs=0.02)
    assert (table.loc["too sure", "high"] < table.loc["too sure", "nominal"]).all()


def test_single_values_have_no_pit():
    with pytest.raises(InputError, match="none of these gives a distribution"):
        diagnostics.pit_histogram(Sample.shared_by([result_of(study_of([1]), [1])]))


def test_frequency_and_amount_by_intensity():
    table = diagnostics.by_intensity(Sample.shared_by([result_of(study_of([0, 0.1, 7, 60]), [2, 2, 2, 10])]))
    filled = table[table["frequency"] > 0]
    assert filled.to_numpy().tolist() == [
        ["Gauges", "≤ 0.1", 0.5, 0.025],
        ["Gauges", "5–10", 0.25, 1.75],
        ["Gauges", "> 50", 0.25, 15],
        ["model", "1–5", 0.75, 1.5],
        ["model", "5–10", 0.25, 2.5],
    ]


def test_a_calibrated_distribution_has_the_gauges_dry_days_although_its_mean_has_few(sample):
    dry = diagnostics.by_intensity(sample).groupby("name")["frequency"].first()
    assert dry["true"] == pytest.approx(dry["Gauges"], abs=0.02)
    assert (sample.pairs["true"]["mean"] <= 0.1).mean() < dry["Gauges"] / 2
