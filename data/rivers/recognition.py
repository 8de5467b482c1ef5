"""Telling from their columns whether outlines are gauged catchments, and which keys they need."""

import re
from pathlib import Path

import pandas as pd

from rainshadow.data.errors import InputError
from rainshadow.data.geometry.regions import RegionKeys, read_outlines
from rainshadow.data.rivers.flows import FLOW
from rainshadow.data.tables.headings import plain

# For each key, the headings that leave no doubt, once `plain`.
_HEADINGS = {
    "discharge_column": FLOW,
    "area_column": re.compile(r"(?:(?:catchment|basin|drainage) )?area (?:km2|sq ?km)"),
    "fold_column": re.compile(r"(?:cv )?fold"),
    "years_column": re.compile(r"(?:n|record) ?years|years(?: of record)?"),
    "glacier_loss_column": re.compile(r"glacier loss(?: .*)?"),
}


def outline_columns(path: Path, keys: RegionKeys | None = None) -> pd.DataFrame:
    """The columns beside a file's outlines. None are found if it cannot be read; its reader will say why."""
    try:
        return read_outlines(path, keys or RegionKeys(path=path.name))[1]
    except InputError:
        return pd.DataFrame()


def river_keys(columns: pd.DataFrame) -> dict[str, str]:
    """The keys of [rivers] that the headings settle. Without a `discharge_column`, they are plain regions."""
    found = {
        key: [name for name in columns if pattern.fullmatch(plain(re.sub(r"[()\[\]]", " ", name)))]
        for key, pattern in _HEADINGS.items()
    }
    return {key: names[0] for key, names in found.items() if len(names) == 1}
