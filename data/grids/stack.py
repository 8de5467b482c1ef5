"""Joining files into one series, each step with its interval of time."""

from functools import partial
from typing import NamedTuple

import numpy as np

from rainshadow.data.errors import InputError
from rainshadow.data.grids.amounts import rates, units_of
from rainshadow.data.grids.dates import DAY, REAL_CALENDARS
from rainshadow.data.grids.dekads import counted_out, several_days
from rainshadow.data.grids.keys import GridKeys
from rainshadow.data.grids.layers import Layer
from rainshadow.data.grids.lazy_series import Read
from rainshadow.data.grids.quirks import Quirks
from rainshadow.data.grids.remarks import GridRemarks
from rainshadow.data.grids.scales import unpacked
from rainshadow.data.grids.stored_steps import StoredSteps, spread, window
from rainshadow.data.grids.timing import HOUR, MONTH, Timing, interval_of, timing_of
from rainshadow.data.grids.totals import NOISE, accumulation_of, differenced
from rainshadow.data.phrases import counted
from rainshadow.data.units import parse_unit


class Stack(NamedTuple):
    """Precipitation in mm/day, or a field in its own units, on the files' own cells and steps."""

    timing: Timing
    read: Read
    remarks: GridRemarks


def stack(layers: list[Layer], keys: GridKeys, *, precipitation: bool) -> Stack:
    remarks = GridRemarks(layers[0].quirks.product)
    stored = StoredSteps.of(counted_out(layers, keys, remarks) if keys.start else layers)
    stored.check_one_grid()
    if stored.first.quirks.packed:
        stored, keys = unpacked(stored, keys, remarks)
    remarks.units = units_of(stored.first, keys, remarks) if precipitation else _field_units(layers, keys)
    if any(layer.simulated for layer in layers):
        remarks.warn("It was exported from a simulated study: none of its amounts was observed.")
    spells = several_days(stored, keys, remarks)
    interval = spells.interval if spells else interval_of(stored, keys)
    if stored.first.quirks.hourly_only and interval != HOUR:
        stored = _resampled(stored, keys, interval, remarks)
    depths = precipitation and parse_unit(remarks.units).is_depth
    accumulation = accumulation_of(stored, keys, interval, remarks, depths=depths)
    if accumulation != "none":
        timing, read = differenced(stored, keys, interval, accumulation, remarks, precipitation=precipitation)
    else:
        timing = spells or timing_of(stored, keys, interval, remarks, instants=not precipitation)
        read = rates(stored, timing, keys, remarks) if precipitation else partial(_read_field, stored)
    if interval != MONTH:
        _note_calendar(stored, remarks)
    return _merged(stored, keys, Stack(timing, read, remarks))


def _resampled(
    stored: StoredSteps, keys: GridKeys, interval: np.timedelta64, remarks: GridRemarks
) -> StoredSteps:
    """ERA5 under another name and at another step may be its own values, or someone's sums of them."""
    if not (keys.units or keys.interval) and remarks.units == "m" and interval != DAY:
        own, units = ("monthly means", "m/day") if interval == MONTH else ("hours, with some left out", "m/h")
        remarks.warn(
            f'Values were read as totals over each step. If they are ERA5\'s own {own}, set `units = "{units}"`.'
        )
    return stored.with_quirks(lambda _: Quirks())


def _field_units(layers: list[Layer], keys: GridKeys) -> str:
    kinds = dict.fromkeys((layer.variable.name, keys.units or layer.units) for layer in layers)
    if len(kinds) > 1:
        raise InputError(
            "the files hold different things: " + ", ".join(f"{name} ({units})" for name, units in kinds),
            path=keys.path,
            remedy="Set `variable`, or make `path` match files of one kind.",
        )
    return keys.units or layers[0].units


def _read_field(stored: StoredSteps, chosen: np.ndarray, rows: slice, columns: slice) -> np.ndarray:
    return stored.read(chosen, rows, columns).astype("float32", copy=False)


def _note_calendar(stored: StoredSteps, remarks: GridRemarks) -> None:
    if (calendar := stored.first.dates.calendar) not in (*REAL_CALENDARS, "julian"):
        remarks.note(f"The calendar is {calendar}. Dates keep their labels, and those it lacks are missing.")
    if lost := sum(len(layer.dates.stamps) for layer in stored.layers) - len(stored):
        remarks.note(f"{lost:,} steps on dates that do not exist, such as 30 February, were left out.")


def _merged(stored: StoredSteps, keys: GridKeys, unmerged: Stack) -> Stack:
    """One step for each interval of time, however many files hold it."""
    timing, overlap = unmerged.timing, keys.overlap or stored.first.quirks.overlap
    # Sort by interval, with the preferred copy first. `fresh` then marks the first copy of each interval.
    preference = np.lexsort((stored.index, stored.layer)).argsort() * (1 if overlap == "first" else -1)
    order = np.lexsort((preference, timing.end, timing.start))
    order = order[~np.isnat(timing.start[order])]
    start, end = timing.start[order], timing.end[order]
    fresh = np.r_[True, (start[1:] != start[:-1]) | (end[1:] != end[:-1])]
    if (clashes := np.flatnonzero(fresh[1:] & (start[1:] < end[:-1])) + 1).size:
        raise InputError(
            f"has steps that partly overlap, at {start[clashes[0]]}",
            path=stored.path(order[clashes[0]]),
            remedy="Check `interval`, and that `path` matches files of one kind.",
        )
    if (repeats := np.flatnonzero(~fresh)).size:
        if overlap is None:
            _check_agreement(stored, unmerged, order[repeats - 1], order[repeats])
        unmerged.remarks.note(
            f"{counted(len(repeats), 'step')} from {start[repeats[0]].astype('datetime64[D]')} on "
            f"{'is' if len(repeats) == 1 else 'are'} stored twice; "
            f"{stored.path(order[repeats[0] - 1]).name} is used where it has a value."
        )
    read = partial(_read_merged, unmerged.read, order, np.r_[np.flatnonzero(fresh), len(order)])
    return Stack(Timing(start[fresh], end[fresh], timing.interval), read, unmerged.remarks)


def _check_agreement(stored: StoredSteps, unmerged: Stack, ones: np.ndarray, others: np.ndarray) -> None:
    chosen, cells = spread(len(ones), 24), window(stored.first.axes.shape, 400)
    one, other = unmerged.read(ones[chosen], *cells), unmerged.read(others[chosen], *cells)
    noise = NOISE * np.nan_to_num(np.abs(one)).max() + (0.05 if stored.first.quirks.ecmwf else 0)
    if (differing := chosen[(np.abs(one - other) > noise).any((1, 2))]).size:
        later, earlier = stored.path(ones[differing[0]]), stored.path(others[differing[0]])
        rivals = "others in the same file" if later == earlier else f"those in {earlier.name}"
        raise InputError(
            f"has values for {unmerged.timing.start[ones[differing[0]]]} that differ from {rivals}",
            path=later,
            remedy='Set `overlap` to "first" or "last" to say which to use, or leave one out.',
        )


def _read_merged(
    read: Read, order: np.ndarray, firsts: np.ndarray, steps: np.ndarray, rows: slice, columns: slice
) -> np.ndarray:
    """Each step from its preferred copy, with the gaps filled from the other copies in turn."""
    values, copies = read(order[firsts[steps]], rows, columns), firsts[steps + 1] - firsts[steps]
    for copy in range(1, copies.max()):
        if (gappy := (copies > copy) & np.isnan(values).any((1, 2))).any():
            other = read(order[firsts[steps[gappy]] + copy], rows, columns)
            values[gappy] = np.where(np.isnan(values[gappy]), other, values[gappy])
    return values
