import numpy as np
import pytest
from sklearn.metrics import normalized_mutual_info_score

from rainshadow.analysis.compare.mutual_information import normalised_mutual_information as nmi

rng = np.random.default_rng(0)
X, NOISE = rng.normal(size=(2, 8000))


def test_it_matches_scikit_learn_on_classes_of_equal_count():
    y = np.maximum(X + NOISE, 0)  # half are tied at zero, so the two entropies differ
    classes = [np.digitize(values, np.quantile(values, [0.25, 0.5, 0.75]), right=True) for values in (X, y)]
    expected = normalized_mutual_info_score(*classes, average_method="geometric")
    assert nmi(X, y, classes=4) == pytest.approx(expected, abs=0.005)


def test_it_is_one_for_any_monotonic_change_and_near_zero_for_unrelated_fields():
    assert nmi(X, 273 - np.exp(X)) == pytest.approx(1)
    assert nmi(X, NOISE) < 0.02


def test_it_sees_a_dependence_that_correlation_misses():
    assert abs(np.corrcoef(X, X**2)[0, 1]) < 0.05
    assert nmi(X, X**2) > 0.6


def test_gaps_are_passed_over_and_a_constant_field_has_no_answer():
    assert nmi(X, np.where(NOISE > 0, X, np.nan)) == pytest.approx(1)
    assert np.isnan(nmi(X, np.zeros_like(X)))
    assert np.isnan(nmi(X, X * np.nan))


def test_fields_on_different_grids_are_refused():
    with pytest.raises(ValueError, match="one grid"):
        nmi(np.ones((4, 1)), np.ones((4, 4)))
