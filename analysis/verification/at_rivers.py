"""A run at the rivers that it never saw, and the rivers that it doubts."""

from typing import NamedTuple

import pandas as pd

from rainshadow.analysis.models.contract import Model
from rainshadow.analysis.progress import Progress, silent
from rainshadow.analysis.rivers.balance import water_balance
from rainshadow.analysis.rivers.held_out import held_out_balance
from rainshadow.analysis.runs import Run
from rainshadow.data.phrases import counted
from rainshadow.data.rivers.rivers import Rivers

DISTRUSTED = "it is far from what the other rivers and the gauges imply"


class RiverSkill(NamedTuple):
    balance: pd.DataFrame
    """The `water_balance` of catchments that the model learned nothing from."""
    how: str
    """How they were held out, to follow the word "Skill"."""


def learned_rivers(model: Model) -> list[str]:
    return list(model.climate.rivers) if model.climate else []


def river_skill(run: Run, progress: Progress = silent) -> RiverSkill:
    """At the rivers that the run left out; by cross-validation if it learned from them all.

    A river that is left out does not count if it overlaps one that trained, as the two share their water.
    """
    rivers, model = run.study.require_rivers(), run.estimate.model
    learned = learned_rivers(model)
    if not learned:
        return RiverSkill(
            water_balance(run.study, run.estimate, progress), "at rivers, none of them learned from"
        )
    unfit = {*rivers.overlapping(learned), *rivers.flags.index}
    if unseen := [river for river in run.rivers_left_out if river not in unfit]:
        balance = water_balance(run.study.with_rivers(unseen), run.estimate, progress)
        return RiverSkill(balance, f"at the {counted(len(balance), 'river')} left out")
    balance = held_out_balance(run.estimate.study, model.name, progress=progress, **run.options)
    return RiverSkill(balance, f"at rivers, in {counted(balance['fold'].nunique(), 'fold')}")


def doubted_rivers(rivers: Rivers, model: Model | None = None) -> pd.Series:
    """What is wrong with each river that is flagged, or that the model gave little weight."""
    distrusted = model.climate.distrusted if model and model.climate else []
    reasons = {river: f"Flagged, so not used: {reason}" for river, reason in rivers.flags.items()}
    return pd.Series(reasons | dict.fromkeys(distrusted, f"Given little weight: {DISTRUSTED}"), dtype=str)
