"""Daily `best` on studies whose lasting means are known."""

from dataclasses import replace

import numpy as np
import pytest

from rainshadow.analysis.models import make_model
from rainshadow.analysis.models.daily import drift, network
from rainshadow.data.errors import InputError
from tests.analysis.evidence import with_evidence
from tests.analysis.models.monsoon import make_wet_study
from tests.synthetic import BOX, grid_product, make_gauges, make_study, truth, weather

STUDY = make_wet_study(gauges=24, steps=90, step="day", noise=0.3)
TIMES, GAUGES = STUDY.times, STUDY.gauges.places
SITES = STUDY.terrain.places(
    *(axis.ravel() for axis in np.meshgrid([76.7, 77.6, 78.4, 79.3], [30.6, 31.4, 32.5]))
)
TRUE, AT_GAUGES = (
    truth(it.lon, it.lat, it.elevation, STUDY.background.times, "day")[-len(TIMES) :]
    for it in (SITES, GAUGES)
)
# The rivers carry more than the gauges near them catch.
MOUNTAINS = with_evidence(STUDY, normal=3.0, runoff=1800.0)
NORTH = SITES.lat > 32


@pytest.fixture(scope="module", autouse=True)
def short_training():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(network, "MAX_ROUNDS", 5)
        patch.setattr(drift, "PLACES", (150, 150))
        yield


def fitted(study, **options):
    return make_model("best", "day", **options).fit(study)


def reading(values, study=STUDY):
    gauges = make_gauges(study.gauges.stations, values, study.times, "day")
    return replace(study, gauges=replace(gauges, checks=()))


def with_background(lacking):
    """`lacking` picks from (time, lat, lon)."""
    lat, lon = BOX.axes(0.5)
    values = weather(*np.meshgrid(lon, lat), STUDY.background.times, "day")[-len(TIMES) :]
    values[lacking] = np.nan
    return replace(STUDY, products={"Coarse": grid_product("Coarse", values, TIMES, lat, lon, "day")})


def miss(days, true=TRUE):
    """The mean absolute error, as a share of the true mean."""
    return np.abs(days.mean() - true).mean() / true.mean()


@pytest.fixture(scope="module")
def plain():
    return fitted(STUDY)


@pytest.fixture(scope="module")
def mountains():
    return fitted(MOUNTAINS)


def test_the_records_mean_is_the_climates(mountains):
    for places, tolerance in ((SITES, 0.08), (GAUGES, 0.02)):
        lasting, _ = mountains.climate.mean_rate(places)
        assert mountains.predict(places, TIMES).mean().mean(axis=0) == pytest.approx(lasting, rel=tolerance)
        assert mountains.average(places, TIMES).mean() == pytest.approx(lasting, rel=tolerance)


def test_rivers_raise_their_catchments_unless_left_out(mountains):
    without = fitted(MOUNTAINS, without="rivers")
    assert set(mountains.predictors) - set(without.predictors) == {"rivers"}
    assert (len(mountains.climate.rivers), without.climate.rivers) == (3, [])
    raised, left = (model.average(SITES, TIMES).mean()[NORTH].mean() for model in (mountains, without))
    assert raised > 1.02 * left  # the gauges say how wet these 90 days were, and the rivers only where
    raised, left = (model.climate.long_term_total(SITES)[NORTH].mean() for model in (mountains, without))
    assert raised > 1.1 * left


def test_without_its_normals_and_rivers_it_is_the_plain_model(plain):
    model = fitted(MOUNTAINS, without="Flat, rivers")
    assert model.of_quantity("gauge") is model
    np.testing.assert_allclose(*(each.predict(SITES, TIMES).mean() for each in (model, plain)), rtol=1e-5)
    with pytest.raises(InputError, match=r"no predictor 'Flats'.*nearest is 'Flat'"):
        fitted(MOUNTAINS, without="Flats")


def test_a_gauge_reads_what_fell_less_its_undercatch(mountains):
    land, gauge = (mountains.of_quantity(it).predict(GAUGES, TIMES).mean() for it in ("land", "gauge"))
    catch = mountains.climate.catch(GAUGES)[TIMES.month - 1]
    assert catch.max() < 0.97
    np.testing.assert_allclose(gauge, land * catch)
    read = STUDY.gauges.values.values
    assert gauge[np.isfinite(read)].mean() == pytest.approx(np.nanmean(read), rel=0.08)


def test_the_lasting_doubt_is_in_draws_and_intervals_but_not_in_the_weathers_draws(mountains):
    whole, alone = (draw(SITES, TIMES, 400) for draw in (mountains.draws, mountains.weather_draws))
    _, doubt = mountains.climate.mean_rate(SITES)
    spread, of_weather = (np.log(draws.mean(axis=1)).var(axis=0) for draws in (whole, alone))
    assert (spread - of_weather).mean() == pytest.approx(doubt.mean(), rel=0.2)
    assert mountains.average(SITES, TIMES).variance() == pytest.approx(
        whole.mean(axis=1).var(axis=0), rel=0.4
    )
    of_days = mountains.predict(SITES, TIMES).variance().mean()
    assert of_days == pytest.approx(whole.var(axis=0).mean(), rel=0.15)
    assert of_days > 1.2 * alone.var(axis=0).mean()


def test_gauges_alone_are_enough():
    model = fitted(replace(STUDY, products={}, background_name=None))
    assert (model.background, model.remarks) == (None, "")
    assert miss(model.predict(SITES, TIMES)) < 0.3
    mean = model.average(SITES, TIMES).statistics()
    assert ((mean["lower"] < TRUE.mean(axis=0)) & (TRUE.mean(axis=0) < mean["upper"])).mean() > 0.9

    # Two places 2 km apart, and one 400 km away, on the wettest day.
    places = STUDY.terrain.places(np.array([76.5, 76.52, 79.7]), np.array([30.5, 30.5, 32.7]))
    likeness = np.corrcoef(model.weather_draws(places, TIMES, 200)[:, TRUE.sum(axis=1).argmax()].T)
    assert likeness[0, 1] > 0.7 > 0.5 > likeness[0, 2]


def test_days_that_the_background_lacks_come_from_the_gauges_with_a_wider_interval_and_a_note(plain):
    model, days = fitted(with_background(np.s_[30:50])), TIMES[30:50]
    assert model.times.equals(TIMES)
    assert "background" in model.predictors
    assert "Coarse lacks 20 days" in model.remarks
    filled, usual = model.predict(SITES, days), plain.predict(SITES, days)
    assert miss(filled, TRUE[30:50]) < 0.3
    assert (filled.quantile(0.975) - filled.quantile(0.025)).mean() > (
        usual.quantile(0.975) - usual.quantile(0.025)
    ).mean()


def test_land_that_the_background_never_covers_comes_from_the_gauges():
    model, east = fitted(with_background(np.s_[..., -3:])), SITES.lon > 79
    assert "Coarse has gaps at" in model.remarks
    assert miss(model.predict(SITES[east], TIMES), TRUE[:, east]) < 0.35
    assert np.isfinite(model.draws(SITES, TIMES[:3], 2)).all()


def test_a_gauge_twice_as_wet_as_its_neighbours_keeps_its_mean_even_on_days_that_it_missed():
    """Its record is five years long, and another gauge stands 4 km away."""
    study = make_study(gauges=24, steps=1825, step="day", noise=0.3)
    site, times = study.gauges.places[:1], study.times
    true = 2 * truth(site.lon, site.lat, site.elevation, times, "day")[:, 0]
    values = study.gauges.reading.values.values.copy()
    values[:, 0] = np.where(np.arange(len(times)) % 5, true, np.nan)
    model = fitted(reading(values, study))
    assert model.of_quantity("gauge") is model
    days = model.predict(site, times).mean()[:, 0]
    assert days.mean() == pytest.approx(true.mean(), rel=0.08)
    assert days[::5].mean() == pytest.approx(true[::5].mean(), rel=0.15)


def test_a_gauge_in_the_wrong_units_is_set_aside():
    model = fitted(reading(STUDY.gauges.values.values * np.where(np.arange(24) == 3, 25.4, 1)))
    assert "set aside" in model.remarks
    assert "g03" in model.remarks
    assert miss(model.predict(SITES, TIMES)) < 0.3
