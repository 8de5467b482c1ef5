"""Running totals: telling them from amounts per step, and finding the interval of each difference."""

from functools import partial

import numpy as np

from rainshadow.data.errors import InputError
from rainshadow.data.grids.amounts import LOWEST, units_of
from rainshadow.data.grids.dates import DAY
from rainshadow.data.grids.keys import Accumulation, GridKeys
from rainshadow.data.grids.lazy_series import Read
from rainshadow.data.grids.remarks import GridRemarks
from rainshadow.data.grids.stored_steps import StoredSteps, spread
from rainshadow.data.grids.timing import Timing, snapped, to_minutes
from rainshadow.data.units import parse_unit

# Changes below this share of the largest value are the noise of packing.
NOISE = 2e-3
_NOISE_MM = 0.05
# So many rising steps without one fall anywhere do not happen by chance.
_CONVINCING = 6
SET_ACCUMULATION = (
    'Set `accumulation` to "daily" for totals since 00 UTC (ERA5-Land), "run" for totals since a model '
    'started, or "none" for amounts per step (ERA5).'
)


def accumulation_of(
    stored: StoredSteps, keys: GridKeys, interval: np.timedelta64, remarks: GridRemarks, *, depths: bool
) -> Accumulation:
    """ERA5 and ERA5-Land have the same names and units, so their values must tell them apart."""
    layer = stored.first
    if layer.quirks.ecmwf and interval < DAY:
        _check_not_mean_days(stored)
    if stated := keys.accumulation or layer.quirks.accumulation:
        return stated
    ecmwf = (layer.quirks.ecmwf and depths) or layer.variable.text("GRIB_stepType") == "accum"
    if interval >= DAY or not (ecmwf or depths):
        return "none"
    rises, falls, resets, carries, wet = _behaviour(stored)
    if falls:
        return "none"
    if not ecmwf:
        if rises >= _CONVINCING:
            remarks.warn(f"Values only rise through the day, as running totals do. {SET_ACCUMULATION}")
        return "none"
    if carries and not resets:
        if layer.is_era5_land or rises >= _CONVINCING:
            remarks.warn(f"Values never fall, but were read as amounts per step. {SET_ACCUMULATION}")
        return "none"
    if rises >= _CONVINCING or (layer.is_era5_land and (rises or resets or not wet)):
        return "daily"
    if layer.is_era5_land:
        raise InputError(
            "could hold running totals or amounts per step", path=layer.path, remedy=SET_ACCUMULATION
        )
    return "none"


def differenced(
    stored: StoredSteps,
    keys: GridKeys,
    interval: np.timedelta64,
    accumulation: Accumulation,
    remarks: GridRemarks,
    *,
    precipitation: bool,
) -> tuple[Timing, Read]:
    """Differences of running totals: in mm/day, or for a field in its own units per usual step."""
    layer, sizes = stored.first, np.ones(len(stored))
    if precipitation:
        units = [parse_unit(units_of(other, keys, remarks)) for other in stored.layers]
        if not all(unit.is_depth for unit in units):
            raise InputError(
                f"running totals cannot be in '{remarks.units}'",
                path=layer.path,
                remedy='Set `units`, as "mm".',
            )
        sizes = np.array([unit.mm for unit in units])[stored.layer]
    if accumulation == "daily":
        remarks.product = remarks.product.replace("ERA5", "ERA5-Land")
        remarks.note("Values are running totals since 00 UTC, and were differenced.")
    else:
        summed = " + ".join([layer.variable.name, *(addend.name for addend, _ in layer.addends)])
        remarks.note(f"{summed} is a running total, and was differenced; where it falls, it is missing.")
    (before, start), end = _predecessors(stored, accumulation), to_minutes(stored.stamp)
    if interval >= DAY:
        # A difference across a gap is no one day's or month's.
        start[end - start > 1.5 * interval] = np.datetime64("NaT")
    if np.isnat(start).all():
        raise InputError(
            "holds a running total at only one time", path=layer.path, remedy="Add the run's other files."
        )
    factors = (DAY if precipitation else interval) / (end - start)
    strict = precipitation and accumulation == "daily"
    read = partial(_read_differences, stored, before, sizes, factors, precipitation, strict)
    return snapped(start, end, interval), read


def _read_differences(
    stored: StoredSteps,
    before: np.ndarray,
    sizes: np.ndarray,
    factors: np.ndarray,
    rising: bool,
    strict: bool,
    chosen: np.ndarray,
    rows: slice,
    columns: slice,
) -> np.ndarray:
    """Totals that should be `rising` are missing where they fall, or if `strict` are refused."""
    earlier = before[chosen]
    needed = np.union1d(chosen, earlier[earlier >= 0])
    totals = stored.read(needed, rows, columns) * sizes[needed, None, None]
    if rising:
        totals[totals < LOWEST] = np.nan
    now = totals[np.searchsorted(needed, chosen)]
    amounts = now - np.where((earlier >= 0)[:, None, None], totals[np.searchsorted(needed, earlier)], 0)
    if rising:
        fell = amounts < -(_NOISE_MM + 1e-4 * now)
        if strict and (shares := fell.mean((1, 2))).max() > 0.01:
            step = chosen[shares.argmax()]
            cause = f"was read as running totals, but falls at {stored.stamp[step]}"
            raise InputError(cause, path=stored.path(step), remedy=SET_ACCUMULATION)
        amounts = np.where(fell, np.nan, amounts.clip(0))
    return (amounts * factors[chosen, None, None]).astype("float32")


def _check_not_mean_days(stored: StoredSteps) -> None:
    """ECMWF dates each month's mean day as the 1st, which would pass for that day's weather."""
    days = np.unique(stored.stamp.astype("datetime64[D]"))
    only_firsts = len(days) > 1 and (days == days.astype("datetime64[M]")).all()
    if only_firsts or "mnth" in stored.first.path.name:
        raise InputError(
            "holds monthly means by hour of day",
            path=stored.first.path,
            remedy="Download the plain monthly means, or for ERA5-Land the hour 00:00 alone.",
        )


def _predecessors(stored: StoredSteps, accumulation: Accumulation) -> tuple[np.ndarray, np.ndarray]:
    """For each stored step, the one to subtract (-1 for none) and when the difference starts (NaT if unknown)."""
    stamps = to_minutes(stored.stamp)
    if accumulation == "daily":
        start = _day_of(stamps)
        run = start.astype(np.int64)
    else:
        start = np.full(len(stored), np.datetime64("NaT"), "datetime64[s]")
        run = np.unique([layer.run for layer in stored.layers], return_inverse=True)[1][stored.layer]
    order = np.lexsort((stamps, run))
    # Files of one run may repeat a stamp; each copy follows the last copy of the stamp before.
    fresh = np.r_[True, (np.diff(stamps[order]) > np.timedelta64(0)) | (np.diff(run[order]) > 0)]
    earlier = np.maximum.accumulate(np.where(fresh, np.arange(len(order)), 0)) - 1
    before = np.empty_like(order)
    before[order] = np.where((earlier >= 0) & (run[order[earlier]] == run[order]), order[earlier], -1)
    return before, np.where(before >= 0, stamps[before], start)


def _day_of(stamps: np.ndarray) -> np.ndarray:
    """The total at 00 UTC belongs to the day before."""
    return (stamps - 1).astype("datetime64[D]").astype("datetime64[s]")


def _behaviour(stored: StoredSteps) -> tuple[int, int, int, int, bool]:
    """How the values change from step to step on a sample of days.

    It counts the rises and the falls within a day, the midnights with a drop (resets) and the wet ones without
    (carries), and says whether it rained at all.
    """
    days = _day_of(stored.stamp)
    distinct = np.unique(days)
    rises = falls = resets = carries = 0
    wet, packing = False, stored.first.variable.attrs.get("scale_factor", 0)
    for day in distinct[spread(len(distinct), 24)]:
        first, stop = np.searchsorted(days, day), np.searchsorted(days, day, "right")
        chosen = np.arange(first, min(stop + 1, first + 49, len(days)))
        chosen = chosen[np.unique(stored.stamp[chosen], return_index=True)[1]]
        values = np.nan_to_num(stored.sample(chosen), nan=-np.inf).reshape(len(chosen), -1)
        if (top := values.max()) <= 0:
            continue
        noise = max(NOISE * top, 2 * np.abs(np.array(packing, float)).max(), 2e-6)
        with np.errstate(invalid="ignore"):
            change = np.nan_to_num(np.diff(values, axis=0), posinf=0, neginf=0)
        up, down, within = (change > noise).any(1), (change < -noise).any(1), days[chosen[1:]] == day
        rises, falls = rises + (up & within).sum(), falls + (down & within).sum()
        resets += (down & ~within).sum()
        carries += (~down & ~within & (values[:-1].max(1) > noise)).sum()
        wet |= top > noise
        if falls or (rises >= 4 * _CONVINCING and resets):
            break
    return rises, falls, resets, carries, wet
