"""The view as a query string, so that a pasted link restores it. People keep links, so old ones must still work."""

import base64
import hashlib
import re
import zlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rainshadow.analysis.models import default_model
from rainshadow.dashboard.state import CURRENT_RUN, State
from rainshadow.data.places import Box
from rainshadow.data.steps import DATE_FORMAT, SEASONS, parse_period, steps_between

VERSION = "2"
# What a link of format 1 meant by leaving a setting out, where today's default is another.
DEFAULTS_OF_1 = {"uncertainty.relative": "false"}
LINKED = [
    "tab",
    "period",
    "months",
    "totals",
    "extent",
    "selection",
    "river_selection",
    "model",
    "current",
    "choices",
]


def to_query(state: State) -> dict[str, str]:
    """Only what differs from a fresh visit."""
    study = state.study
    ids = study.gauges.ids if study.gauges else []
    rivers = study.rivers.ids if study.rivers else []
    dates = (date.strftime(DATE_FORMAT[study.step]) for date in state.period)
    shown = state.run.estimate.model.name if state.run else state.first_model
    entries = {
        "tab": state.tab != "Map" and state.tab,
        "period": state.period != (study.times[0], study.times[-1]) and ":".join(dates),
        "months": state.months != SEASONS["Annual"] and ",".join(map(str, state.months)),
        "units": not state.totals and "rate",
        "extent": state.extent != study.bounds and ",".join(f"{edge:.4f}" for edge in state.extent),
        "gauges": len(state.selection) != len(ids) and _pack(ids, state.selection),
        "rivers": len(state.river_selection) != len(rivers) and _pack(rivers, state.river_selection),
        "model": state.model != state.shared.default_model and state.model,
        "run": shown != state.model and shown in state.param.model.objects and shown,
    }
    query = {key: value for key, value in entries.items() if value} | state.choices
    return {"v": VERSION, **query} if query else {}


def restore(state: State, query: Mapping[str, str]) -> list[str]:
    """Apply a link to a fresh state. Returns the keys that did not fit this study, which are left as they were."""
    if query.get("v") == "1":
        query = _from_format_1(state, query)
    elif query.get("v", VERSION) != VERSION:
        return ["all of it, as it is from a newer Rainshadow"]
    readers: dict[str, tuple[str, Callable[[str], Any]]] = {
        "tab": ("tab", str),
        "period": ("period", lambda text: _period(state, text)),
        "months": ("months", _months),
        "units": ("totals", lambda text: text != "rate"),
        "extent": ("extent", _extent),
        "gauges": ("selection", lambda text: _unpack(state.study.require_gauges().ids, text)),
        "rivers": ("river_selection", lambda text: _unpack(state.study.require_rivers().ids, text)),
        "model": ("model", str),
    }
    unfit = []
    for key in readers.keys() & query.keys():
        parameter, read = readers[key]
        try:
            setattr(state, parameter, read(query[key]))
        except (ValueError, TypeError, zlib.error):
            unfit.append(key)
    shown = query.get("run", state.model)
    if shown not in state.param.model.objects:
        unfit.append("run")
    elif not state.read_only:  # such a server fits nothing for a visitor
        state.first_model = shown
    elif shown != state.first_model:
        unfit.append(
            f"its model, {shown} (this server is read-only, so the run on show is {state.first_model})"
        )
    state.choices = {key: value for key, value in query.items() if "." in key}
    return sorted(unfit)


def _from_format_1(state: State, query: Mapping[str, str]) -> dict[str, str]:
    """In format 1, a study could not name its model, and the first run was called "Run 1"."""
    renamed = {key: re.sub(r'"Run 1: [^"]*"', f'"{CURRENT_RUN}"', text) for key, text in query.items()}
    return {"model": default_model(replace(state.study, model=None))} | DEFAULTS_OF_1 | renamed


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


def _pack(ids: list[str], chosen: frozenset[str]) -> str:
    """A bit for each gauge or river, after a digest of them all, so that a link never picks another study's."""
    bits = np.packbits([station in chosen for station in sorted(ids)]).tobytes()
    return f"{_digest(ids)}.{base64.urlsafe_b64encode(zlib.compress(bits)).decode().rstrip('=')}"


def _unpack(ids: list[str], text: str) -> frozenset[str]:
    digest, packed = text.split(".")
    if digest != _digest(ids):
        raise ValueError(text)
    bits = zlib.decompressobj().decompress(base64.urlsafe_b64decode(packed + "=="), len(ids))
    chosen = np.unpackbits(np.frombuffer(bits, np.uint8))[: len(ids)]
    return frozenset(station for station, bit in zip(sorted(ids), chosen, strict=True) if bit)


def _digest(ids: list[str]) -> str:
    return hashlib.sha256("\n".join(sorted(ids)).encode()).hexdigest()[:6]
