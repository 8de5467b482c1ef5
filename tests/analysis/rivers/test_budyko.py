import numpy as np
import pytest

from rainshadow.analysis.rivers import budyko


def test_sunlight_matches_the_worked_example_of_fao_56():
    # Example 10 there: 25.1 MJ/m² a day at Rio de Janeiro, 22°54'S, on 15 May.
    assert budyko.sunlight(np.array([-22.9]))[4, 0] == pytest.approx(25.1, abs=0.2)
    assert budyko.sunlight(np.array([80.0]))[11, 0] == 0


def test_evaporation_by_hand():
    # The equator gets 36.0 MJ/m² a day over the year: 36.0 / 2.45 · (20 + 5) / 100 · 365.25 mm.
    celsius = np.tile([20.0, -5.0, -20.0], (12, 1))
    assert budyko.potential_evaporation(celsius, np.zeros(3)) == pytest.approx([1342, 0, 0], rel=0.01)


def test_fus_curve_by_hand_and_at_its_limits():
    # Where precipitation equals potential evaporation, 2^(1/2.6) - 1 of it runs off.
    runoff = budyko.runoff(np.array([1000.0, 1000, 0, 50_000]), np.array([1000.0, 0, 800, 800]))
    assert runoff == pytest.approx([305.5, 1000, 0, 49_200], abs=0.5)


def test_the_gain_is_the_derivative():
    rain, potential = np.array([200.0, 900, 3000]), np.full(3, 700.0)
    change = (budyko.runoff(rain * 1.0001, potential) - budyko.runoff(rain, potential)) / 0.0001
    np.testing.assert_allclose(budyko.runoff_gain(rain, potential), change, rtol=1e-3)


def test_the_implied_factor_recovers_a_known_one():
    rain, potential = np.array([[300.0, 900], [500, np.nan]]), np.full((2, 2), 600.0)
    observed = np.array([budyko.runoff(1.7 * rain[0], potential[0]).mean(), 100])
    np.testing.assert_allclose(budyko.implied_factor(rain, potential, observed), [1.7, np.nan], rtol=1e-4)
