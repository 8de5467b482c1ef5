"""The view as a query string, so that a pasted link restores it. People keep links, so old ones must still work."""

import itertools
import json
import re
from calendar import month_abbr
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rainshadow.analysis.models import default_model
from rainshadow.analysis.timespan import season_name
from rainshadow.dashboard.link_runs import UNREADABLE, read_recipe, write_recipe
from rainshadow.dashboard.recipes import Recipe
from rainshadow.dashboard.state import CURRENT_RUN, MAX_RUNS, State
from rainshadow.dashboard.tabs import TABS
from rainshadow.data.places import Box
from rainshadow.data.steps import DATE_FORMAT, SEASONS, parse_period, steps_between

VERSION = "2"
# What a link of format 1 meant by leaving a setting out, where today's default is another.
DEFAULTS_OF_1 = {"uncertainty.relative": "false"}
LINKED = [
    *("tab", "period", "months", "totals", "extent", "choices", "current", "uploaded"),
    *("model", "options", "selection", "excluded", "river_selection", "study"),
]
UPLOADED = (
    "This link was made on uploaded files, which stay private to the browser tab that uploaded them. "
    "This is the server's own study instead."
)


def view_query(state: State) -> dict[str, str]:
    """The part of the link that says where and when."""
    study = state.study
    dates = (date.strftime(DATE_FORMAT[study.step]) for date in state.period)
    entries = {
        "uploaded": state.visit.shared is not state.visit.served and "1",
        "tab": state.tab != "Map" and state.tab,
        "period": state.period != (study.times[0], study.times[-1]) and ":".join(dates),
        "months": state.months != SEASONS["Annual"] and ",".join(map(str, state.months)),
        "units": not state.totals and "rate",
        "extent": state.extent != study.bounds and ",".join(f"{edge:.4f}" for edge in state.extent),
    }
    return {key: value for key, value in entries.items() if value}


def to_query(state: State) -> dict[str, str]:
    """Only what differs from a fresh visit."""
    query = view_query(state) | write_recipe(state, state.chosen, state.usual, "")
    runs, shown = _runs_in_view(state)
    for number, recipe in enumerate(runs, 1):
        if recipe is shown:
            query |= write_recipe(state, recipe, state.chosen, "run")
        else:
            query |= {f"run{number}": recipe.model} | write_recipe(state, recipe, state.usual, f"run{number}")
    query |= state.choices
    return {"v": VERSION, **query} if query else {}


def restore(state: State, query: Mapping[str, str]) -> list[str]:
    """Apply a link, up to `State.begin`. Returns sentences on what did not fit, which is left as in a fresh visit."""
    problems, unfit, study = [], list[str](), state.study
    if query.get("v") == "1":
        query = _from_format_1(state, query)
    elif query.get("v", VERSION) != VERSION:
        query, problems = {}, ["This link is from a newer Rainshadow, so none of it is used."]
    if "uploaded" in query and state.visit.shared is state.visit.served:
        query, problems = {"tab": query.get("tab", "Map")}, [UPLOADED]

    readers: dict[str, tuple[str, Callable[[str], Any], Any]] = {
        "tab": ("tab", _tab, "Map"),
        "period": ("period", lambda text: _period(state, text), (study.times[0], study.times[-1])),
        "months": ("months", _months, SEASONS["Annual"]),
        "units": ("totals", lambda text: text != "rate", True),
        "extent": ("extent", _extent, study.bounds),
    }
    view = {"choices": {key: value for key, value in query.items() if "." in key}}
    for key, (parameter, read, usual) in readers.items():
        try:
            view[parameter] = read(query[key]) if key in query else usual
        except UNREADABLE:
            view[parameter] = usual
            unfit.append(key)
    state.param.update({name: value for name, value in view.items() if value != getattr(state, name)})

    chosen = read_recipe(state, query, state.usual, "", unfit)
    state.asked = read_recipe(state, query, chosen, "run", unfit)
    # Other runs are numbered by their place in the list, and the one on show takes the first free place.
    numbers = [number for number in range(1, MAX_RUNS + 1) if f"run{number}" in query]
    state.wanted = [read_recipe(state, query, state.usual, f"run{number}", unfit) for number in numbers]
    state.wanted.insert(next(n for n in itertools.count(1) if n not in numbers) - 1, state.asked)
    if state.read_only and any(recipe != state.usual for recipe in state.wanted):
        problems.append(
            f"This server is read-only, so it cannot fit the link's run ({state.asked.model}). "
            f"The run on show is {state.usual.model}, on all the gauges."
        )
        chosen = state.asked = state.usual
        state.wanted = [state.usual]
    state.choose(chosen)
    unused = ", ".join(sorted({key.split("_")[-1] for key in unfit}))
    return problems + [f"Parts of this link do not fit the study, and are not used: {unused}."] * bool(unused)


def _runs_in_view(state: State) -> tuple[list[Recipe], Recipe]:
    """The run on show and any that the view sets beside it, oldest first; then the one on show."""
    if state.first_fit.busy or not state.run:
        return [each for each in state.wanted if each != state.asked] + [state.asked], state.asked
    recipes, named = state.recipes, " ".join(state.choices.values())
    # The run before is fitted again only for the views that are about it. The first run costs nothing.
    compared = state.tab == "Verification" or "map.layer" in state.choices
    return [
        recipe
        for name, recipe in recipes.items()
        if name == state.current
        or json.dumps(name)[1:-1] in named
        or (state.runs[name] is state.previous and (compared or recipe == state.usual))
    ], recipes[state.current]


def _from_format_1(state: State, query: Mapping[str, str]) -> dict[str, str]:
    """In format 1, a study could not name its model, the first run was "Run 1", and seasons listed every month."""
    renamed = {key: re.sub(r'"Run 1: [^"]*"', f'"{CURRENT_RUN}"', text) for key, text in query.items()}
    if months := re.findall(r"[A-Z][a-z]{2}(?= )", season := renamed.get("regions.season", "")):
        numbers = tuple(number for month in months for number in range(1, 13) if month_abbr[number] == month)
        renamed["regions.season"] = season.replace(" ".join(months), season_name(numbers))
    return {"model": default_model(replace(state.study, model=None))} | DEFAULTS_OF_1 | renamed


def _tab(title: str) -> str:
    if title not in TABS:
        raise ValueError(title)
    return title


def _period(state: State, text: str) -> tuple:
    times = state.study.times
    first, last = parse_period(*text.split(":"))
    inside = steps_between((max(first, times[0]), min(last, times[-1])), state.study.step)
    if inside.empty:
        raise ValueError(text)
    return inside[0], inside[-1]


def _months(text: str) -> tuple[int, ...]:
    months = tuple(dict.fromkeys(int(month) for month in text.split(",")))
    if not set(months) <= set(SEASONS["Annual"]):
        raise ValueError(text)
    return months


def _extent(text: str) -> Box:
    box = Box(*map(float, text.split(",")))
    if not (np.isfinite(box).all() and box.west < box.east and box.south < box.north):
        raise ValueError(text)
    return box
