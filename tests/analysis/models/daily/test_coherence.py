from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from rainshadow.analysis.distributions.bernoulli_gamma import BernoulliGamma
from rainshadow.analysis.models.daily.coherence import Coherence
from rainshadow.data.places import Places
from tests.synthetic import BOX, grid_product, make_study

STUDY = make_study(gauges=120, steps=365, step="day")
TIMES = STUDY.times
# Two places 2 km apart, and one 400 km away.
PLACES = Places([76.5, 76.52, 79.7], [30.5, 30.5, 32.7], [0, 0, 0])


def alike(*size):
    return BernoulliGamma(np.full(size, 0.5), np.full(size, 0.8), np.full(size, 5.0))


def scores_with(lasting, persistence, size, rng):
    fresh = rng.normal(size=size)
    for day in range(1, size[0]):
        fresh[day] = persistence * fresh[day - 1] + np.sqrt(1 - persistence**2) * fresh[day]
    return np.sqrt(lasting) * rng.normal(size=size[1:]) + np.sqrt(1 - lasting) * fresh


def learnt(lasting, persistence):
    """On a background of spells that last for days, each cell with its own."""
    rng, (lat, lon) = np.random.default_rng(0), BOX.axes(0.5)
    spells = np.maximum(scores_with(0, 0.8, (len(TIMES), len(lat), len(lon)), rng) + 0.5, 0)
    days = alike(len(TIMES), 120)
    read = days.quantile(special.ndtr(scores_with(lasting, persistence, days.wet.shape, rng)))
    background = grid_product("Spells", spells, TIMES, lat, lon, "day")
    return Coherence.learn(background, STUDY.gauges.places, TIMES, days, read)


@pytest.fixture(scope="module")
def coherence():
    return learnt(0.1, 0.4)


def correlation(first, second):
    return stats.spearmanr(first.ravel(), second.ravel()).statistic


def test_the_lasting_error_and_the_persistence_are_recovered(coherence):
    assert coherence.lasting == pytest.approx(0.1, abs=0.04)
    assert coherence.persistence == pytest.approx(0.4, abs=0.07)
    independent = learnt(0, 0)
    assert independent.lasting < 0.01
    assert independent.persistence < 0.03


def test_shuffled_draws_are_alike_nearby_and_from_day_to_day(coherence):
    draws = coherence.shuffle(alike(60, 3), PLACES, TIMES[:60], 200, seed=0)
    assert correlation(draws[..., 0], draws[..., 1]) > 0.85
    assert abs(correlation(draws[..., 0], draws[..., 2])) < 0.2
    assert correlation(draws[:, 1:], draws[:, :-1]) > 0.3
    assert 0.02 < correlation(draws[:, 30:], draws[:, :-30]) < 0.15


def test_draws_take_their_pattern_from_the_background(coherence):
    lat, lon = BOX.axes(0.5)
    everywhere = np.random.default_rng(0).gamma(1, 1, (len(TIMES), 1, 1)) * np.ones((len(lat), len(lon)))
    uniform = replace(coherence, background=grid_product("Uniform", everywhere, TIMES, lat, lon, "day"))
    draws = uniform.shuffle(alike(20, 3), PLACES, TIMES[:20], 200, seed=0)
    assert correlation(draws[..., 0], draws[..., 2]) > 0.7


def test_the_shuffle_keeps_each_place_and_days_distribution(coherence):
    days = BernoulliGamma(*np.random.default_rng(0).uniform(0.2, 0.9, (3, 4, 3)))
    draws = coherence.shuffle(days, PLACES, TIMES[:4], 5000, seed=0)
    for amount in (0, 0.1, 0.5, 2):
        expected = 1 - days.wet * stats.gamma.sf(amount, days.shape, scale=days.scale)
        assert (draws <= amount).mean(axis=0) == pytest.approx(expected, abs=0.025)


@pytest.mark.parametrize("length", [1, 10, 180])
def test_the_quick_average_agrees_with_averaged_draws(coherence, length):
    days, times = alike(length, 3), TIMES[:length]
    means = coherence.shuffle(days, PLACES, times, 3000, seed=0).mean(axis=1)
    average = coherence.average(days, times)
    assert average.mean() == pytest.approx(means.mean(axis=0), rel=0.1)
    assert np.sqrt(average.variance()) == pytest.approx(means.std(axis=0), rel=0.15)


def test_a_long_mean_stays_uncertain(coherence):
    days = alike(365, 1)
    independent = days.variance()[0] / 365
    assert coherence.average(days, TIMES).variance() > 15 * independent


def test_places_that_are_shuffled_apart_still_move_together(monkeypatch):
    monkeypatch.setattr("rainshadow.analysis.models.daily.coherence.SHUFFLED_PLACES", 1)
    times = pd.date_range("2001-01-01", periods=20)
    days = BernoulliGamma(*np.full((3, 20, 2), 0.9))
    draws = Coherence(None, times, 0.3, 50.0, 0.3, 0.6).shuffle(
        days, Places([77, 77], [31, 31]), times, 100, 0
    )
    assert np.corrcoef(draws.reshape(-1, 2).T)[0, 1] > 0.9
