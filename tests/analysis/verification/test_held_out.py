from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rainshadow.analysis import fit, validate
from rainshadow.analysis.verification.folds import leave_out
from rainshadow.analysis.verification.held_out import score_fitted
from rainshadow.data import InputError
from tests.synthetic import make_gauges, make_study


def test_held_out_readings_reach_neither_the_model_nor_quality_control():
    study = make_study(gaps=0)
    values = study.gauges.reading.values.values.copy()
    values[18, 0] = 45  # a storm that only held-out neighbours could vouch for
    before = replace(study, gauges=make_gauges(study.gauges.stations, values.copy(), study.times))
    fold = leave_out(study, study.gauges.ids[10:])
    values[18, 10:] = np.linspace(30, 44, 20)
    after = replace(study, gauges=make_gauges(study.gauges.stations, values, study.times))
    assert np.isnan(before.gauges.values[18, 0]) and after.gauges.values[18, 0] == 45
    first, second = (validate(each, "mfgp", folds=[fold]).values["mean"] for each in (before, after))
    np.testing.assert_array_equal(first, second)


def test_a_model_is_never_scored_on_its_own_gauges():
    study = make_study()
    with pytest.raises(ValueError, match="g03"):
        score_fitted(study, fit(study, "scaling").model, leave_out(study, ["g03"]))


def test_the_table_has_a_row_for_each_held_out_reading():
    study = make_study()
    rows = validate(study, "scaling", folds="column").table()
    assert list(rows) == ["station", "date", "fold", "observed", "mean", "median", "lower", "upper", "crps"]
    assert len(rows) == study.gauges.values.count()
    row = rows[rows["station"] == "g04"].iloc[0]
    training = study.gauges.values.where(study.gauges.stations["fold"].to_numpy() != "1")
    factor = training.sum() / study.background_at_gauges.where(training.notnull()).sum()
    background = study.background_at_gauges.sel(station="g04", time=pd.Timestamp(row["date"]))
    assert (row["fold"], row["mean"]) == ("1", pytest.approx(float(factor * background)))
    assert np.isnan(row["lower"]) and row["crps"] == abs(row["mean"] - row["observed"])


def test_a_product_is_validated_by_its_name():
    study = make_study()
    result = validate(study, "Coarse")
    expected = study.background_at_gauges.sel(station=result.values["station"].values)
    np.testing.assert_array_equal(result.values["mean"], expected)
    assert result.values["crps"].units == result.table().attrs["units"] == "mm/day"
    assert "30 gauges in 3 folds" in result._repr_html_()
    with pytest.raises(InputError, match="nearest is 'Coarse'"):
        validate(study, "Corse")
    with pytest.raises(InputError, match="has no options"):
        validate(study, "Coarse", kernel="paper")
