from dataclasses import replace

import numpy as np
import pytest

from rainshadow.dashboard.seasons import parts_of_year, seasons_of
from rainshadow.dashboard.shared_results import Shared
from rainshadow.dashboard.side.period import PeriodChooser
from rainshadow.dashboard.state import State
from rainshadow.data import Box
from tests.synthetic import make_gauges, make_study

CHILE, HIMALAYA, KENYA = Box(-72, -34, -70, -32), Box(76, 30, 80, 33), Box(34, -3, 40, 3)


def climate(box, wet=(), steps=12):
    study = make_study(4, steps)
    rates = np.tile(np.where(study.times.month.isin(wet), 5.0, 1.0)[:, None], 4)
    rates *= np.random.default_rng(0).uniform(0.9, 1.1, rates.shape)
    return replace(study, bbox=box, gauges=make_gauges(study.gauges.stations, rates, study.times))


@pytest.mark.parametrize(
    ("box", "wet", "first"),
    [
        (HIMALAYA, (7, 8), ["Monsoon (Jun–Sep)", "Winter (Dec–Mar)"]),
        (HIMALAYA, (12, 1, 2, 3), ["Wet season (Dec–Mar)"]),
        (CHILE, (6, 7, 8, 9), ["Wet season (Jun–Sep)"]),
        (CHILE, (), ["Summer (Dec–Feb)", "Autumn (Mar–May)", "Winter (Jun–Aug)"]),
        (KENYA, (), ["Dec–Feb"]),
    ],
)
def test_seasons_follow_the_climate(box, wet, first):
    assert list(seasons_of(climate(box, wet)))[: len(first)] == first


def test_part_of_a_year_offers_only_its_own_seasons_and_names_no_wet_one():
    assert list(seasons_of(climate(CHILE, (4, 5), steps=5))) == ["Summer (Dec–Feb)", "Autumn (Mar–May)"]


def test_months_from_a_link_keep_their_meaning_where_they_are_no_season():
    state = State(Shared(study := climate(CHILE)))
    state.months = (6, 7, 8, 9)
    chooser = PeriodChooser(state)
    assert (chooser.season, chooser.months, state.months) == ("Other months", [6, 7, 8, 9], (6, 7, 8, 9))
    assert parts_of_year(study)["Winter"] == (6, 7, 8, 9)
