import numpy as np
import pytest

from rainshadow.analysis.models import make_model
from rainshadow.analysis.verification.folds import make_folds
from rainshadow.analysis.verification.held_out import validate
from rainshadow.data import open_study
from rainshadow.data.demo.truth import truth


def test_intervals_of_seasonal_means_cover_the_demos_truth():
    study = open_study("demo-daily")
    fold = make_folds(study, "random")[0]
    model = make_model("vglm", "day").fit(study.with_gauges(fold.train))
    places = study.gauges.select(fold.test).places
    covered = []
    for season in study.times.groupby(study.times.to_period("Q")).values():
        true, mean = truth(places, season, "day").mean(axis=0), model.average(places, season).statistics()
        # A gauge reads to 0.1 mm, so it cannot show a season's total any finer.
        covered.append((mean["lower"] <= true) & (true <= mean["upper"] + 0.1 / len(season)))
    assert 0.9 < np.mean(covered) < 0.99


@pytest.mark.parametrize(("name", "target"), [("vglm", 1.17), ("best", 0.46)])
def test_skill_at_held_out_andean_gauges(real_data, name, target):
    result = validate(open_study(real_data / "valparaiso/study.toml"), name, folds="column")
    assert result.table()["crps"].mean() <= target
