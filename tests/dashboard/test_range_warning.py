from dataclasses import replace

import pandas as pd
import pytest

from rainshadow.dashboard.range_warning import fails, range_warning


@pytest.mark.parametrize(
    ("share", "count", "failed"),
    # At 95%, eight or fewer of ten happens 8.6% of the time, and seven or fewer 1.2%.
    [(0.8, 10, False), (0.7, 10, True), (0.93, 10_000, False), (0.86, 223, True), (float("nan"), 50, False)],
)
def test_a_range_fails_only_by_more_than_luck(share, count, failed):
    assert fails(share, count) == failed


def test_the_warning_follows_the_run_on_show(dashboard):
    state, tab = dashboard.state, dashboard.tabs["Map"]
    skill = state.skills[state.current]
    assert 0 < skill.record_coverage <= 1
    sound = replace(skill, board=skill.board.assign(value=0.95), record_coverage=0.95)
    state.skills = {state.current: sound}
    assert not tab.warning.visible
    state.skills = {state.current: replace(sound, record_coverage=0.5)}
    assert tab.warning.visible and "only 50% of gauges&#x27; long-term means." in tab.warning.object
    tab.layer = state.study.background_name
    assert not tab.warning.visible
    rivers = pd.DataFrame({"coverage": [0.86, 0.1], "rivers": 223.0}, ["run", "product"])
    assert range_warning(sound, rivers).endswith("held only 86% of rivers.")
