from dataclasses import replace

import numpy as np
import pytest

from rainshadow.analysis.distributions.families import LogNormal
from rainshadow.analysis.models.contract import Model
from rainshadow.analysis.verification.record_means import record_intervals
from tests.verification import result_of, score, study_of


class Known(Model):
    """Each day is 10 mm, plus a lasting error of deviation 0.3 and a fresh one of 2. Every other day has 10 more."""

    probabilistic = True

    def _fit(self, study, progress):
        pass

    def predict(self, places, times):
        return LogNormal.with_mean(np.full((len(times), len(places)), 15.0), 1.0)

    def draws(self, places, times, count, seed=0):
        rng = np.random.default_rng(seed)
        lasting = rng.normal(10, 0.3, (count, 1, len(places)))
        return lasting + rng.normal(
            10 * (times.day_of_year.to_numpy()[:, None] % 2 == 0), 2, (count, len(times), len(places))
        )


def held_out(readings):
    study = study_of(readings)
    model = Known("known")
    model.study = study
    return result_of(study, model.predict(study.gauges.places, study.times), models=(model,))


def test_the_interval_is_that_of_the_mean_over_the_very_steps_that_were_read():
    model = held_out(np.ones((100, 40))).models[0]
    read = np.ones((100, 40), bool)
    read[1:, 20:] = False
    bounds = record_intervals(model, model.study.gauges.places, read)
    reach = 1.96 * np.array([-1, 1])
    assert bounds[:, :20].mean(axis=1) == pytest.approx(15 + reach * np.sqrt(0.09 + 4 / 100), abs=0.05)
    assert bounds[:, 20:].mean(axis=1) == pytest.approx(10 + reach * np.sqrt(0.09 + 4), abs=0.25)


def test_a_small_lasting_error_is_caught_though_every_reading_is_covered():
    readings = np.tile([10.0, 20.0], 50)[:, None] + [0, 0.3, 1.2, -1.2, 0]
    readings[1::2, 4] = np.nan  # its mean is 10, and so is the model's on those days
    result = held_out(readings)
    assert (score("coverage", result), score("record_coverage", result)) == (1, 0.6)
    assert score("record_coverage", result, times=result.study.times[:2]) == 1
    assert np.isnan(score("record_coverage", replace(result, models=())))
