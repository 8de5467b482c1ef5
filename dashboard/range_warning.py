"""A warning to stand beside a run's ranges, if they held too little of what was held out."""

import pandas as pd
import param
from scipy import special

from rainshadow.dashboard import widgets
from rainshadow.dashboard.parts import Markup
from rainshadow.dashboard.shared_results import RunSkill
from rainshadow.dashboard.state import CURRENT_RUN, State

# A 95% range fails if it holds less than this share, and bad luck would do as badly less often than one time in 20.
LEAST_COVERAGE, BAD_LUCK = 0.92, 0.05


def fails(share: float, count: int) -> bool:
    """`count` is of gauges or rivers. A gauge counts once, as its readings err together."""
    return bool(share < LEAST_COVERAGE and special.bdtr(round(share * count), count, 0.95) < BAD_LUCK)


def range_warning(skill: RunSkill | None, rivers: pd.DataFrame | None = None) -> str:
    """Empty unless a range fails. `rivers` is a `river_scoreboard` with the run first."""
    tests = []
    if skill is not None:
        own = skill.board[skill.board["name"] == skill.results[0].name].set_index("score").loc["coverage"]
        tests += [(own["value"], own["gauges"], "gauges' readings")]
        tests += [(skill.record_coverage, own["gauges"], "gauges' long-term means")]
    if rivers is not None and len(rivers):
        tests += [(rivers["coverage"].iloc[0], rivers["rivers"].iloc[0], "rivers")]
    failed = [f"{share:.0%} of {what}" for share, count, what in tests if fails(share, int(count))]
    if not failed:
        return ""
    return f"This run's 95% ranges are too narrow: in held-out tests they held only {' and '.join(failed)}."


def warning_pane(state: State, choice: param.Parameter | None = None) -> Markup:
    """For the run that a tab's `choice` of source names; without one, for the current run."""
    pane = widgets.html()

    def update(*_: object) -> None:
        name = CURRENT_RUN if choice is None else getattr(choice.owner, choice.name)
        name = state.current if name == CURRENT_RUN else name
        _how, rivers = state.river_skills.get(name, ("", None))
        words = range_warning(state.skills.get(name), rivers)
        pane.param.update(object=widgets.words(words, "warning"), visible=bool(words))

    state.param.watch(update, ["current", "skills", "river_skills"])
    if choice is not None:
        choice.owner.param.watch(update, choice.name)
    update()
    return pane
