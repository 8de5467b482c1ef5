"""Ranges and new sites, against what really fell in the demo's world. Run with -s for the figures."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rainshadow.analysis import fit
from rainshadow.analysis.gp.structured import Sites, StructuredGP
from rainshadow.analysis.models.mfgp import PRIOR_VARIANCE
from rainshadow.analysis.regions.areas import Area, joined, stratified
from rainshadow.analysis.regions.siting import Survey
from rainshadow.analysis.regions.totals import Regional, seasons
from rainshadow.analysis.timespan import Timespan
from rainshadow.data.demo.truth import gauge_reading, truth
from rainshadow.data.places import Places
from rainshadow.data.steps import SEASONS
from rainshadow.data.studies.opening import open_study


@pytest.fixture(scope="module")
def estimate():
    return fit(open_study("demo"), "mfgp")


@pytest.fixture(scope="module")
def regional(estimate):
    return Regional.of(fit(estimate.study, "best"), "Sub-basins")


@pytest.fixture(scope="module")
def fell(regional, estimate):
    """The true total of each sub-basin over a timespan."""
    lands = (Area.of(shape, estimate.study).land for shape in regional.shapes.geometry)
    places = joined([stratified(land, 256, seed=9) for land in lands])
    rates = truth(places, estimate.times, "month").reshape(len(estimate.times), -1, 256).mean(axis=2)
    return lambda span: (
        span.factor * estimate.model.time_mean(rates[estimate.times.isin(span.times)], span.times)
    )


def test_seasonal_intervals_at_points_cover_the_truth(estimate):
    model, study, rng = estimate.model, estimate.study, np.random.default_rng(0)
    places = study.terrain.places(rng.uniform(66.5, 89.5, 600), rng.uniform(26.5, 40.5, 600))
    for months in ([6, 7, 8, 9], [12, 1, 2, 3]):
        for years in (study.times, pd.date_range("2013-04", "2014-03", freq="MS")):
            times = years[years.month.isin(months)]
            interval = model.average(places, times).statistics()
            known = model.time_mean(truth(places, times, "month"), times)
            assert 0.92 <= np.mean((interval["lower"] <= known) & (known <= interval["upper"])) <= 0.98


@pytest.mark.parametrize(("season", "least"), [("Annual", 0.9), ("JJAS", 0.9), ("DJFM", 0.87)])
def test_ranges_hold_the_truth_and_chances_are_reliable(regional, fell, season, least):
    span = Timespan(regional.estimate.times, "month").season(SEASONS[season])
    names = seasons(span)
    tables = [regional.season(span, name) for name in names]
    true = np.array([fell(Timespan(times, "month")) for times in names.values()])
    lower, upper, drier = (np.array([table[key] for table in tables]) for key in ("lower", "upper", "drier"))
    whole = regional.summary(span)
    singly = ((lower <= true) & (true <= upper)).mean()
    on_average = ((whole["lower"] <= fell(span)) & (fell(span) <= whole["upper"])).mean()
    dry = true < true.mean(axis=0)
    brier = ((drier - dry) ** 2).mean()
    print(f"\n{season}: covers {singly:.1%} of seasons and {on_average:.1%} of means; Brier {brier:.3f}")
    assert least <= singly <= 0.99
    assert on_average >= least - 0.05
    assert brier < 0.125  # half that of tossing a coin
    assert dry[drier > 0.9].mean() > 0.9 and dry[drier < 0.1].mean() < 0.1


def test_chosen_sites_beat_random_ones_in_true_error(estimate):
    """Three years of readings, old and new, condition the fitted kernels."""
    model, study, times = estimate.model, estimate.study, estimate.times[:36]
    gauges, target = model.training_data()
    gauges, target = replace(gauges, times=times, design=gauges.design[:36]), target[:36]
    process = StructuredGP(model.process.kernels, model.process.harmonics, gauges, target, PRIOR_VARIANCE)
    rng, trials = np.random.default_rng(0), 5
    gains = []
    for basin in ("Upper Indus", "Upper Sutlej", "Koshi"):
        shape = study.regions["Basins"].geometry[basin]
        land = Area.of(shape, study).land
        allowed, judged = land[land.elevation <= 4500], stratified(land, 512, seed=9)
        best = Survey.of(estimate, shape, times, 4500).best(8)
        randoms = [allowed[rng.choice(len(allowed), 8, replace=False)] for _ in range(trials)]
        places = joined([Places(best["lon"], best["lat"], best["elevation"]), *randoms])
        new, offset = model.sites(places, times)
        read = model.transform.forward(gauge_reading(places, times, "month", seed=1)) - offset
        sites, base = model.sites(judged, times)
        true = truth(judged, times, "month").mean(axis=0)

        def error(process, sites=sites, base=base, true=true):
            median = model.transform.inverse(base + process.mean(sites)).mean(axis=0)
            return np.sqrt(((median - true) ** 2).mean())

        errors = []
        for start in range(0, len(places), 8):
            added = new[start : start + 8]
            parts = (
                (gauges.inputs, added.inputs, 0),
                (gauges.design, added.design, 1),
                (gauges.extra, added.extra, 1),
            )
            inputs, design, extra = (np.concatenate([old, more], axis) for old, more, axis in parts)
            readings = np.hstack([target, read[:, start : start + 8]])
            both = Sites(inputs, times, design, extra)
            errors.append(
                error(StructuredGP(process.kernels, process.harmonics, both, readings, PRIOR_VARIANCE))
            )
        gains.append(1 - np.array(errors) / error(process))
        print(
            f"\n{basin}: expected {best['gain'].iloc[-1]:.1%}, got {gains[-1][0]:.1%}; random {gains[-1][1:].round(3)}"
        )
    chosen, *random = np.mean(gains, axis=0)
    assert chosen > max(*random, 0)
