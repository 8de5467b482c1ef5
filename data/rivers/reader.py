"""Reading a study's rivers: outlines, with a mean discharge in a column or with tables of flows."""

from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from rainshadow.data.errors import InputError, nearest
from rainshadow.data.geometry.regions import label_text, read_outlines
from rainshadow.data.io.keyfile import find_file, find_files
from rainshadow.data.missing_codes import is_code, is_missing_code
from rainshadow.data.phrases import listing, quoted
from rainshadow.data.rivers.flows import read_flows
from rainshadow.data.rivers.keys import FlowKeys, RiverKeys
from rainshadow.data.rivers.rivers import outline_areas
from rainshadow.data.rivers.units import flow_unit, units_in
from rainshadow.data.tables import numbers
from rainshadow.data.tables.source import Remarks
from rainshadow.data.tables.stations import match_stations

# Hectares and square miles are the nearest other units of area: 100 and 2.6 times off.
_OTHER_UNITS = 2.0


class RiverReading(NamedTuple):
    table: gpd.GeoDataFrame
    """As `Rivers.table`."""
    units: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def read_rivers(keys: RiverKeys, file: Path | None = None) -> RiverReading:
    """The catchments that have a mean flow. Paths start from the folder of the study `file`."""
    place = "[rivers]" if file else None
    path, remarks = find_file(keys.path, file, place), Remarks()
    outlines, features, notes = read_outlines(path, keys)
    for note in notes:
        remarks.note(note.replace("Regions are", "Catchments are"))
    _check_one_source(keys, features, path)
    columns = _Columns(features, outlines.index, keys, path)
    area = _areas(columns, pd.Series(outline_areas(outlines.geometry), outlines.index), remarks)

    years = columns.numbers("years_column")
    if keys.flows is None:
        flow, stated = (
            _without_codes(columns.numbers("discharge_column"), remarks),
            units_in(keys.discharge_column or ""),
        )
        unit, units, warnings = flow_unit(keys.units, stated, path)
    else:
        files = find_files(keys.flows, file, place)
        means, unit, units = read_flows(files, keys, remarks)
        means, warnings = _matched(means, outlines.index, files[0], remarks), []
        flow, years = means["flow"], years.fillna(means["years"])
    for warning in warnings:
        remarks.warn(warning)
    table = outlines.rename_axis("catchment").assign(
        area_km2=area,
        runoff=flow * unit.mm_a_year(area.to_numpy()),
        glacier_loss=_glacier_loss(columns, area, remarks),
        fold=columns.cells("fold_column").map(label_text).astype(str),
        years=years,
    )
    if flow.isna().all():
        raise InputError("has no catchment with a mean flow", path=path, remedy="Check `discharge_column`.")
    if flow.isna().any():
        remarks.warn(f"Catchments without a mean flow were left out: {listing(flow.index[flow.isna()])}.")
    return RiverReading(table[flow.notna().to_numpy()], units, *remarks.sentences())


class _Columns:
    """The columns of the file of outlines, by the key that names each, with one cell for each catchment."""

    def __init__(self, features: pd.DataFrame, labels: pd.Index, keys: RiverKeys, path: Path) -> None:
        self.features, self.labels, self.keys, self.path = features, labels, keys, path

    def cells(self, key: str) -> pd.Series:
        """All NaN if the key is not set."""
        if (name := getattr(self.keys, key)) is None:
            return pd.Series(np.nan, self.labels)
        if name not in self.features:
            remedy = f"Correct `{key}`. {nearest(name, self.features.columns)}"
            raise InputError(f"has no column '{name}'", path=self.path, remedy=remedy)
        parts = self.features[name].dropna()
        if not parts.index.is_unique:
            values = parts.map(label_text).groupby(level=0, sort=False).unique()
            for label, held in values[values.map(len) > 1].items():
                remedy = "Set `label` to a column that tells the catchments apart, or remove one."
                raise self.error(key, label, f"its outlines have different values: {listing(held)}", remedy)
        return parts[~parts.index.duplicated()].reindex(self.labels)

    def numbers(self, key: str) -> pd.Series:
        """NaN for a blank, for a code in `missing`, and for a negative run of nines."""
        cells = self.cells(key)
        texts = [numbers.tidy(label_text(cell)) for cell in cells]
        blank = numbers.is_listed(texts, np.full(len(texts), np.nan), self.keys.missing)
        values = np.full(len(texts), np.nan)
        for at, (label, cell) in enumerate(cells.items()):
            if not (blank[at] or numbers.is_blank(texts[at])):
                values[at] = cell if isinstance(cell, float) else self._parsed(texts[at], key, label)
        absent = numbers.is_listed(texts, values, self.keys.missing) | is_missing_code(values, signed=True)
        return pd.Series(np.where(absent | np.isinf(values), np.nan, values), self.labels)

    def error(self, key: str, label: object, cause: str, remedy: str) -> InputError:
        place = f"catchment {quoted(str(label))}, column '{getattr(self.keys, key)}'"
        return InputError(cause, path=self.path, place=place, remedy=remedy)

    def _parsed(self, text: str, key: str, label: object) -> float:
        try:
            return numbers.parse_number(
                text, lambda mark: self.keys.decimal or ("." if mark == "." else None)
            )
        except numbers.BadCell as bad:
            raise self.error(key, label, str(bad), bad.remedy) from None
        except ValueError:
            remedy = "Correct it or, if it is a code, list it in `missing`."
            raise self.error(key, label, f"{quoted(text)} is not a number", remedy) from None


def _check_one_source(keys: RiverKeys, features: pd.DataFrame, path: Path) -> None:
    if (keys.discharge_column is None) == (keys.flows is None):
        raise InputError(
            "the rivers' flow is given twice"
            if keys.flows
            else "the study does not say where its rivers' flow is",
            path=path,
            remedy="Set either `flows` to a table of dated flows, or `discharge_column` to the column of mean "
            f"flows, from: {listing(features.columns, 20)}.",
        )
    of_tables = keys.model_fields_set & FlowKeys.model_fields.keys() - {
        "units",
        "missing",
        "decimal",
        "encoding",
    }
    if keys.flows is None and of_tables:
        cause = f"the key '{min(of_tables)}' applies only to a table of flows"
        raise InputError(cause, path=path, remedy="Remove it, or name such a table in `flows`.")


def _areas(columns: _Columns, drawn: pd.Series, remarks: Remarks) -> pd.Series:
    stated = columns.numbers("area_column")
    if columns.keys.area_column is None:
        return drawn
    if (unknown := ~(stated > 0)).any():
        remarks.note(f"Without a stated area, that of the outline is used: {listing(drawn.index[unknown])}.")
    ratios = (stated / drawn)[~unknown]
    if len(ratios) >= 3 and not 1 / _OTHER_UNITS < ratios.median() < _OTHER_UNITS:
        raise InputError(
            f"the stated areas are typically {ratios.median():,.3g} times those of the outlines in km²",
            path=columns.path,
            place=f"column '{columns.keys.area_column}'",
            remedy="Convert them to km², or remove `area_column`. Each outline must be the whole catchment.",
        )
    return stated.where(~unknown, drawn)


def _without_codes(flows: pd.Series, remarks: Remarks) -> pd.Series:
    """Among the means of different rivers 999 may be real, even as the largest; 9999 exactly is not."""
    codes = flows.map(lambda flow: flow > 5000 and is_code(pd.Series([flow])).item()).astype(bool)
    codes |= is_code(flows) & flows.duplicated(keep=False)
    if codes.any():
        spelled = listing(f"{code:g}" for code in flows[codes].unique())
        remarks.warn(f"{spelled} was read as a code for no data. To confirm that, list it in `missing`.")
    return flows.mask(codes)


def _matched(means: pd.DataFrame, labels: pd.Index, path: Path, remarks: Remarks) -> pd.DataFrame:
    """The means under the outlines' labels."""
    # Spelled as a table's cells are read, so that "Post №5" finds its outline.
    spelled = {" ".join(numbers.tidy(label).split()): label for label in labels}
    found = match_stations(list(means.index), pd.DataFrame({"name": list(spelled)}, list(spelled)))
    matched = {name: spelled[label] for name, label in found.items()}
    if not matched and len(means) == len(labels) == 1:
        matched = {means.index[0]: labels[0]}
    if not matched:
        raise InputError(
            f"none of its rivers ({listing(means.index, 3)}) is among the outlines ({listing(labels, 3)})",
            path=path,
            remedy="Use the same ids in both, or name their columns in `station_column` and `label`.",
        )
    if renamed := [f"{name} is {label}" for name, label in matched.items() if name != label]:
        remarks.note(f"Flows were matched to outlines: {listing(renamed, 3)}.")
    if others := [name for name in means.index if name not in matched]:
        remarks.note(f"Flows of rivers without an outline were left out: {listing(others)}.")
    return means.loc[list(matched)].rename(index=matched).reindex(labels)


def _glacier_loss(columns: _Columns, area: pd.Series, remarks: Remarks) -> pd.Series:
    """In mm a year over the whole catchment."""
    keys, loss = columns.keys, columns.numbers("glacier_loss_column").fillna(0.0)
    if keys.glacier_loss_column is None:
        return loss
    stated = units_in(keys.glacier_loss_column)
    unit, _, warnings = flow_unit(keys.glacier_loss_units, stated, columns.path, "glacier_loss_units")
    if loss.sum() < 0:
        warnings.append("The glaciers mostly gain water. A loss is positive here, unlike a mass balance.")
    for warning in warnings:
        remarks.warn(warning)
    return loss * unit.mm_a_year(area.to_numpy())
