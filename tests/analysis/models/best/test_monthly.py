"""What the monthly `best` adds to the multi-fidelity process, each shown on a known truth."""

from dataclasses import replace

import numpy as np
import pytest

from rainshadow.analysis.models import make_model
from rainshadow.analysis.topography import landform
from rainshadow.data.io.reading import Reading
from rainshadow.data.products import TableProduct
from tests.synthetic import BOX, grid_product, make_gauges, make_study

STUDY = make_study(gauges=50, steps=24, gaps=0)
HELD_OUT = 20
PLACES = STUDY.gauges.places[:HELD_OUT]
READINGS = STUDY.gauges.reading.values.values
LAT, LON = BOX.axes(0.1)


def reading(values, study=STUDY):
    """The study with other readings, and no quality control to shield the model from them."""
    return replace(study, gauges=replace(make_gauges(study.gauges.stations, values, study.times), checks=()))


def fitted(study, name="best", **options):
    return make_model(name, "month", **options).fit(study.with_gauges(study.gauges.ids[HELD_OUT:]))


def error(model, values=READINGS, months=slice(None)):
    median = model.predict(PLACES, STUDY.times).quantile(0.5)
    return np.abs(median - values[:, :HELD_OUT])[months].mean()


def at_gauges(product):
    return product.at(STUDY.gauges.places, STUDY.times).values


def patchy(steps, seed=0):
    """Too fine for the gauges to interpolate."""
    return np.random.default_rng(seed).normal(size=(steps, len(LAT), len(LON)))


@pytest.fixture(scope="module")
def plain():
    return fitted(reading(READINGS))


def test_it_learns_that_slopes_facing_one_way_are_wetter():
    rise = landform(STUDY.terrain, STUDY.gauges.places, "east", 30.0)
    values = READINGS * np.exp(0.5 * rise / rise.std())
    study = reading(values)
    assert error(fitted(study), values) < 0.75 * error(fitted(study, "mfgp"), values)


def test_a_field_that_drives_the_rain_is_used_whatever_its_units():
    humidity = grid_product("humidity", 0.01 + 0.001 * patchy(24), STUDY.times, LAT, LON)
    values = READINGS * np.exp(700 * (at_gauges(humidity) - 0.01))
    study = replace(reading(values), fields={"humidity": humidity})
    assert error(fitted(study), values) < 0.7 * error(fitted(study, without="humidity"), values)


def test_a_product_that_covers_one_year_improves_the_other_too():
    background = STUDY.background.grid(BOX, STUDY.times, 0.1).values
    pattern = np.exp(0.7 * patchy(1))
    values = READINGS * at_gauges(grid_product("", pattern.repeat(24, axis=0), STUDY.times, LAT, LON))
    fine = grid_product("Fine", (background * pattern)[:12], STUDY.times[:12], LAT, LON)
    study = replace(reading(values), products={**STUDY.products, "Fine": fine})
    with_it, without = (
        error(fitted(study, without=names), values, slice(12, None)) for names in ((), ("Fine",))
    )
    assert with_it < 0.7 * without


def test_products_that_could_leak_or_cannot_be_mapped_are_left_alone(plain):
    values = np.exp(patchy(24))
    others = {
        "Merged": grid_product("Merged", values, STUDY.times, LAT, LON, uses_gauges=True),
        "Table": TableProduct("Table", STUDY.gauges.reading),
        "Later": grid_product("Later", values, STUDY.times.shift(100), LAT, LON),
        "Elsewhere": grid_product("Elsewhere", values, STUDY.times, LAT, LON + 40),
    }
    model = fitted(replace(reading(READINGS), products={**STUDY.products, **others}))
    assert model.predictors == plain.predictors
    assert error(model) == error(plain)


@pytest.mark.parametrize("factor", [25.4, 1 / 30])
def test_a_gauge_in_the_wrong_units_is_set_aside(plain, factor):
    values = READINGS.copy()
    values[:, 30] *= factor
    model = fitted(reading(values))
    assert (plain.set_aside, model.set_aside) == ((), ("g30",))
    assert plain.remarks == "" and "g30" in model.remarks
    assert error(model) < 1.1 * error(plain)


def test_a_place_that_is_three_times_wetter_is_believed():
    values = READINGS.copy()
    values[:, 30] *= 3
    assert fitted(reading(values)).set_aside == ()


def test_a_few_slips_hardly_widen_the_intervals(plain):
    values = READINGS.copy()
    values[[2, 7, 13, 18, 21], [22, 28, 33, 41, 47]] *= 50

    def width(model):
        prediction = model.predict(PLACES, STUDY.times)
        return (prediction.quantile(0.975) - prediction.quantile(0.025)).mean()

    assert width(fitted(reading(values))) < 1.25 * width(plain)
    assert width(fitted(reading(values), "mfgp")) > 2 * width(plain)


def test_intervals_hold_in_dry_months_and_wet_ones():
    values = READINGS + np.random.default_rng(0).gamma(2, 0.4, READINGS.shape)
    prediction = fitted(reading(values)).predict(PLACES, STUDY.times)
    inside = np.abs(prediction.cdf(values[:, :HELD_OUT]) - 0.5) < 0.4
    dry = prediction.mean() < np.median(prediction.mean())
    assert [inside[dry].mean(), inside[~dry].mean()] == pytest.approx([0.8, 0.8], abs=0.08)


def test_the_quick_average_has_the_spread_of_the_joint_draws(plain):
    average = plain.average(PLACES, STUDY.times)
    draws = plain.time_weights(STUDY.times) @ plain.draws(PLACES, STUDY.times, 4000)
    np.testing.assert_allclose(average.mean(), draws.mean(axis=0), rtol=0.01)
    np.testing.assert_allclose(average.spread, np.log(draws).std(axis=0), rtol=0.05)
    exact = plain.covariance_of_means(PLACES, STUDY.times)
    np.testing.assert_allclose(exact, np.cov(draws.T), atol=0.1 * exact.max())


def test_a_table_background_needs_no_terrain_or_elevations():
    def table(name, values):
        return TableProduct(
            name, Reading(STUDY.gauges.reading.values.copy(data=values), "month", "", "mm/day")
        )

    products = {"Coarse": table("Coarse", at_gauges(STUDY.background)), "Exact": table("Exact", READINGS)}
    gauges = replace(STUDY.gauges, stations=STUDY.gauges.stations.assign(elevation=np.nan))
    model = fitted(replace(STUDY, gauges=gauges, products=products, terrain=None))
    assert model.predictors == ("position", "Exact")
    assert error(model) < 0.05 * READINGS.mean()


@pytest.mark.parametrize(("gauges", "steps"), [(4, 24), (4, 1), (15, 3)])
def test_few_gauges_and_short_records_still_beat_the_background(gauges, steps):
    study = make_study(gauges=gauges + HELD_OUT, steps=steps, gaps=0)
    observed = study.gauges.values.values[:, :HELD_OUT]
    median = fitted(study).predict(study.gauges.places[:HELD_OUT], study.times).quantile(0.5)
    background = study.background_at_gauges.values[:, :HELD_OUT]
    assert np.abs(median - observed).mean() < np.abs(background - observed).mean()


def test_a_network_that_never_saw_rain_predicts_none():
    model = fitted(reading(0 * READINGS))
    assert model.predict(PLACES, STUDY.times).mean().max() < 0.02
