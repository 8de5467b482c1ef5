import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainshadow.analysis.snow import physics
from rainshadow.analysis.snow.model import Heights, advance, bare_ground

MELTING, FUSION = 273.15, 0.334e6


def steady(days, air, *, humidity=100, sun=0, sky=None, fall=0, per_day=24):
    """By default the sky is as warm as the air."""
    row = [air, humidity, 70_000, 3, sun, 5.67e-8 * air**4 if sky is None else sky, fall]
    return np.tile(np.reshape(row, (7, 1, 1)), (1, days * per_day, 1))


def ripe_pack():
    """400 mm of ice at 0 °C, a metre deep, on soil at 0 °C."""
    cells = bare_ground(np.array([MELTING]))
    cells["thickness"], cells["water"] = [0.1, 0.2, 0.7], [40, 80, 280]
    return cells


def stored_water(cells):
    return cells["water"].sum(axis=1) + cells["bucket"]


SPELL = st.tuples(
    st.floats(225, 315),
    st.floats(0, 105),
    st.floats(30_000, 105_000),
    st.floats(0, 40),
    st.floats(0, 1400),
    st.floats(60, 480),
    st.one_of(st.just(0), st.floats(0, 1e-3), st.floats(0, 500)),
)


@given(st.lists(SPELL, min_size=1, max_size=12), st.sampled_from([4, 24, 144]), st.integers(0, 999))
def test_water_and_energy_are_conserved_in_any_weather(spells, per_day, seed):
    """Each of 30 cells meets the spells, a snowstorm and a hot noon in an order of its own."""
    rng = np.random.default_rng(seed)
    spells = np.float32([*spells, (265, 90, 6e4, 3, 0, 250, 150), (290, 30, 6e4, 2, 900, 300, 0)])
    weather = spells[rng.integers(len(spells), size=(20, 30))].repeat(per_day // 4, axis=0).transpose(2, 0, 1)
    cells = bare_ground(rng.uniform(250, 295, 30))
    before = cells.copy()
    depth, swe, cover, surface, soil = advance(cells, weather, per_day, Heights())

    fell = weather[6].sum(axis=0, dtype=float) / per_day
    kept = stored_water(cells) - stored_water(before)
    np.testing.assert_allclose(kept + cells["vapour"] + cells["runoff"], fell, rtol=1e-9, atol=1e-8)
    warmed = cells["heat"].sum(axis=1) - before["heat"].sum(axis=1)
    assert np.abs(warmed - cells["gained"]).max() / (5 * 86400) < 0.01  # W/m²
    assert (swe >= 0).all() and (swe <= 1000.01 * depth).all() and (cover <= 1).all()
    assert surface.min() > 170 and surface.max() < 400 and soil.min() > 200 and soil.max() < 350


@pytest.mark.parametrize("per_day", [4, 24])
def test_a_ripe_pack_melts_by_the_radiation_that_it_gains(per_day):
    """Saturated air at 0 °C exchanges nothing with melting snow."""
    cells, sky = ripe_pack(), 5.67e-8 * MELTING**4 + 100
    surface = advance(cells, steady(2, MELTING, sky=sky, per_day=per_day), per_day, Heights())[3]
    ice = cells["water"].sum() - cells["heat"][0, :3].sum() / FUSION
    assert 400 - ice == pytest.approx(0.98 * 100 * 2 * 86400 / FUSION, rel=1e-3)
    assert surface == pytest.approx(MELTING)
    assert 15 < cells["bucket"][0] - physics.BUCKET / 2 < 400 - ice  # the pores hold the rest


def test_warm_wind_melts_snow_by_the_bulk_formula():
    """Air at 5 °C whose dew point is 0 °C, under a sky that balances the snow's own radiation."""
    cells = ripe_pack()
    advance(cells, steady(1, MELTING + 5, humidity=70.05, sky=5.67e-8 * MELTING**4), 24, Heights(2, 2))
    richardson = 9.81 * 2 * 5 / (278.15 * 3**2)
    exchange = 0.16 / (np.log(200) * np.log(2000)) / (1 + 15 * richardson * np.sqrt(1 + 5 * richardson))
    sensible = 70_000 / (287 * 278.15) * 1005 * exchange * 3 * 5
    ice = cells["water"].sum() - cells["heat"][0, :3].sum() / FUSION
    assert 400 - ice == pytest.approx(sensible * 86400 / FUSION, rel=0.01)


def test_a_wave_of_heat_in_the_soil_fades_with_depth_as_the_heat_equation_says():
    """A wave of 60 days, which the layers resolve, falls off as exp(-depth / damping depth)."""
    air = 290 + 5 * np.sin(2 * np.pi * np.arange(180 * 4) / 240)
    weather = np.concatenate([steady(1, each, per_day=1) for each in air], axis=1)
    *_, surface, soil = advance(bare_ground(np.array([290.0])), weather, 4, Heights())[:, 120:]
    damping = np.sqrt(1.2 / 2.3e6 * 60 * 86400 / np.pi)
    assert np.ptp(soil) / np.ptp(surface) == pytest.approx(np.exp(-0.2 / damping), rel=0.04)


def test_cold_air_gives_snow_that_settles_and_warm_air_gives_rain():
    cold, warm = bare_ground(np.array([260.0])), bare_ground(np.array([283.0]))
    weather = np.concatenate([steady(1, 260, humidity=88, fall=50), steady(40, 260, humidity=88)], axis=1)
    depth, swe, cover, *_ = advance(cold, weather, 24, Heights())[..., 0]
    assert swe[1:] == pytest.approx(50, abs=0.5)  # that air is saturated over ice
    assert swe[1] / depth[1] < 140 and swe[-1] / depth[-1] == pytest.approx(300, rel=0.01)
    assert cover[1] > 0.99
    assert not advance(warm, steady(2, 283, fall=100), 24, Heights())[:3].any()
    assert warm["runoff"] == pytest.approx(200 - physics.BUCKET / 2, abs=0.1)


def test_snow_keeps_the_soil_from_freezing():
    covered, bare = ripe_pack(), bare_ground(np.array([MELTING]))
    soil = [
        advance(cells, steady(30, 253, humidity=80), 24, Heights())[4, -1, 0] for cells in (covered, bare)
    ]
    assert soil[0] == pytest.approx(MELTING, abs=0.1) and soil[1] < MELTING - 5
