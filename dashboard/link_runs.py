"""A run, or what the side panel has chosen, as keys of a link."""

import base64
import hashlib
import json
import zlib
from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from rainshadow.analysis.models import NAMES
from rainshadow.dashboard.recipes import Recipe
from rainshadow.dashboard.state import State

# The side panel's keys. With a prefix, such as `run_`, they describe a run; its model is under the bare prefix.
RECIPE_KEYS = ("model", "options", "gauges", "excluded", "rivers", "keep")
UNREADABLE = (ValueError, TypeError, RecursionError, zlib.error)
MAX_KEPT_BYTES = 1_000_000


def _key(prefix: str, key: str) -> str:
    return key if not prefix else prefix if key == "model" else f"{prefix}_{key}"


def _ids(state: State) -> tuple[list[str], list[str]]:
    gauges, rivers = state.study.gauges, state.study.rivers
    return gauges.ids if gauges else [], rivers.ids if rivers else []


def write_recipe(state: State, recipe: Recipe, base: Recipe, prefix: str) -> dict[str, str]:
    """The keys in which a recipe differs from `base`."""
    gauges, rivers = _ids(state)
    kept = sorted((station, f"{date:%Y-%m-%d}") for station, date in recipe.overruled)
    texts = (
        recipe.model,
        json.dumps(recipe.options, separators=(",", ":")),
        _pack(gauges, frozenset(gauges) - recipe.held_out),
        _pack(gauges, recipe.excluded),
        _pack(rivers, frozenset(rivers) - recipe.rivers_left_out),
        _squeezed(json.dumps(kept).encode()),
    )
    parts = zip(RECIPE_KEYS, texts, vars(recipe).values(), vars(base).values(), strict=True)
    return {_key(prefix, key): text for key, text, own, other in parts if own != other}


def read_recipe(
    state: State, query: Mapping[str, str], base: Recipe, prefix: str, unfit: list[str]
) -> Recipe:
    """`base`, with what the link says otherwise. Keys that cannot be read are added to `unfit`."""
    gauges, rivers = _ids(state)

    def model(name: str) -> str:
        if name not in state.param.model.objects and not (prefix and name in NAMES):
            raise ValueError(name)
        return name

    def kept(text: str) -> frozenset[tuple[str, pd.Timestamp]]:
        readings = json.loads(_unsqueezed(text, MAX_KEPT_BYTES))
        if not {station for station, _ in readings} <= set(gauges):
            raise ValueError(text)
        return frozenset((station, pd.Timestamp(date.fromisoformat(day))) for station, day in readings)

    readers: tuple[Callable[[str], Any], ...] = (
        model,
        lambda text: {**json.loads(text)},
        lambda text: frozenset(gauges) - _unpack(gauges, text),
        lambda text: _unpack(gauges, text),
        lambda text: frozenset(rivers) - _unpack(rivers, text),
        kept,
    )
    values = dict(vars(base))
    for field, key, read in zip(vars(base), RECIPE_KEYS, readers, strict=True):
        try:
            if _key(prefix, key) in query:
                values[field] = read(query[_key(prefix, key)])
        except UNREADABLE:
            unfit.append(_key(prefix, key))
    return Recipe(**values | {"held_out": values["held_out"] - values["excluded"]})


def _pack(ids: list[str], chosen: frozenset[str]) -> str:
    """A bit for each gauge or river, after a digest of them all, so that a link never picks another study's."""
    bits = np.packbits(np.array([station in chosen for station in sorted(ids)], bool)).tobytes()
    return f"{_digest(ids)}.{_squeezed(bits)}"


def _unpack(ids: list[str], text: str) -> frozenset[str]:
    digest, packed = text.split(".")
    if digest != _digest(ids):
        raise ValueError(text)
    bits = _unsqueezed(packed, len(ids) + 1)
    chosen = np.unpackbits(np.frombuffer(bits, np.uint8))[: len(ids)]
    return frozenset(station for station, bit in zip(sorted(ids), chosen, strict=True) if bit)


def _squeezed(content: bytes) -> str:
    return base64.urlsafe_b64encode(zlib.compress(content)).decode().rstrip("=")


def _unsqueezed(text: str, most: int) -> bytes:
    return zlib.decompressobj().decompress(base64.urlsafe_b64decode(text + "=="), most)


def _digest(ids: list[str]) -> str:
    return hashlib.sha256("\n".join(sorted(ids)).encode()).hexdigest()[:6]
