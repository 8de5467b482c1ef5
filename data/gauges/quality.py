"""Quality control of gauges, with the checks that Jiang et al. (2023, section 2.1) name.

The thresholds are our own, and lenient: a flagged reading is left out of scoring as well as training,
so flagging real extremes would flatter every model.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from rainshadow.data.errors import InputError, nearest
from rainshadow.data.places import Floats, Places
from rainshadow.data.steps import DAYS_PER_YEAR, Step, days_in

Indices = NDArray[np.intp]


class Thresholds(NamedTuple):
    """Amounts are totals over one step, in mm."""

    record: float
    """The most ever measured: Foc-Foc on La Réunion in a day, Cherrapunji in a month."""
    outlier: float
    """One storm can bring this much even to a desert, so less is never an outlier."""
    isolated: float
    """This much can fall at one gauge and miss all its neighbours."""
    close_km: float
    """Gauges this close share their wet spells."""
    stuck: tuple[tuple[int, float], ...]
    """So many equal readings in a row, of at least so much, are not chance."""


THRESHOLDS: dict[Step, Thresholds] = {
    "day": Thresholds(record=1825, outlier=500, isolated=150, close_km=50, stuck=((5, 10), (10, 1))),
    "month": Thresholds(record=9300, outlier=600, isolated=250, close_km=150, stuck=((4, 10),)),
}
NEIGHBOURS = 8
STORM_KM = 300
"""The reach of a storm that breaks records."""
DAYS_A_YEAR = 60
"""A year with fewer days of readings suggests a broken gauge (Jiang et al.)."""


class Doubts(NamedTuple):
    rows: Indices
    columns: Indices
    reasons: list[str]


@dataclass(frozen=True, eq=False)
class Network:
    """Totals in mm on (time, station). Flagged readings are blanked, so none vouches for another."""

    totals: Floats
    reported: NDArray[np.bool_]
    times: pd.DatetimeIndex
    places: Places
    step: Step

    @property
    def limits(self) -> Thresholds:
        return THRESHOLDS[self.step]

    def high(self, rows: Indices, columns: Indices) -> Floats:
        """The top of the ordinary range for these readings' gauges; NaN where a record is too short to tell.

        For days it is twice the 95th percentile of wet days. For months it is the median of the wettest
        season, because a monsoon can come early or leave late; deep in the dry season it falls to half that.
        """
        gauges, gauge = np.unique(columns, return_inverse=True)
        totals = self.totals[:, gauges]
        if self.step == "day":
            wet_days = np.where((totals >= 1) & (totals < self.limits.outlier), totals, np.nan)
            return 2 * np.nan_to_num(_quantile(wet_days, 0.95, at_least=2))[gauge]
        medians = self.seasonal_medians[:, gauges]
        wettest = np.fmax.reduce(medians)[gauge]
        return np.fmax(np.fmin(2.5 * medians[self.times.month[rows] - 1, gauge], wettest), wettest / 2)

    @cached_property
    def seasonal_medians(self) -> Floats:
        """The median of each calendar month with the two beside it, (12, station)."""
        month = self.times.month.to_numpy() - 1
        seasons = (self.totals[(month - middle + 1) % 12 <= 2] for middle in range(12))
        return np.stack([_quantile(season, 0.5, at_least=3) for season in seasons])

    def around(self, rows: Indices, columns: Indices, km: float) -> tuple[Floats, Indices]:
        """What the nearest gauges within `km` read at the time, and their columns, (reading, neighbour).

        For days it is the most within a day either side, because observers date their readings differently.
        """
        from scipy.spatial import KDTree

        points = self.places.cartesian
        if np.isnan(points).any():  # a table on its own does not say where its stations are
            return np.full((len(rows), 1), np.nan), columns[:, None]
        _, others = KDTree(points).query(points[columns], NEIGHBOURS + 1, distance_upper_bound=km)
        real = (others < len(points)) & (others != columns[:, None])
        others = np.where(real, others, columns[:, None])
        amounts = self.totals[rows[:, None], others]
        if self.step == "day":
            for shift in (-1, 1):
                beside = self.totals[np.clip(rows + shift, 0, len(self.times) - 1)[:, None], others]
                amounts = np.where(beside > amounts, beside, amounts)
        return np.where(real, amounts, np.nan), others


def impossible(network: Network) -> Iterator[Doubts]:
    """Less than nothing, or more than the world record."""
    totals, record = network.totals, network.limits.record
    rows, columns = np.nonzero((totals < 0) | (totals > record * (1 + 1e-6)))
    reasons = [
        f"{total:g} mm is negative."
        if total < 0
        else f"{total:g} mm is more than the world record for a {network.step}, {record:g} mm."
        for total in totals[rows, columns]
    ]
    yield Doubts(rows, columns, reasons)


def outliers(network: Network) -> Iterator[Doubts]:
    """Huge, four times the gauge's ordinary range, and not borne out by two neighbours."""
    rows, columns = np.nonzero(network.totals > network.limits.outlier)
    if not len(rows):
        return
    total, high = network.totals[rows, columns], network.high(rows, columns)
    amounts, others = network.around(rows, columns, STORM_KM)
    unusual = amounts > 1.5 * network.high(rows.repeat(others.shape[1]), others.ravel()).reshape(others.shape)
    # Neighbours that read almost the same huge number share a missing-value code, not a storm.
    alike = np.abs(amounts / total[:, None] - 1) < 0.01
    witnesses = (unusual & ~alike & (amounts > total[:, None] / 4)).sum(axis=1)
    doubted = (total > 4 * high) & (witnesses < 2)
    reasons = [
        f"{amount:g} mm is over four times this gauge's ordinary range for a {network.step} "
        f"(up to about {usual:.0f} mm), and no two gauges within {STORM_KM} km bear it out."
        for amount, usual in zip(total[doubted], high[doubted], strict=True)
    ]
    yield Doubts(rows[doubted], columns[doubted], reasons)


def repeats(network: Network) -> Iterator[Doubts]:
    """One amount again and again, a year of zeros, or a month or year copied from an earlier one."""
    yield from _stuck(network)
    yield from _dry_years(network)
    yield from _copied(network)


def _stuck(network: Network) -> Iterator[Doubts]:
    totals = network.totals
    again = (np.abs(np.diff(totals, axis=0)) < 1e-3) & (totals[1:] > 0)
    columns, rows = np.nonzero(again.T)
    starts = np.flatnonzero((np.diff(rows, prepend=-2) != 1) | (np.diff(columns, prepend=-1) != 0))
    lengths = np.diff(starts, append=len(rows)) + 1
    rows, columns = rows[starts], columns[starts]
    amounts = totals[rows, columns]
    stuck = np.any(
        [(lengths >= run) & (amounts > least - 1e-3) for run, least in network.limits.stuck], axis=0
    )
    for row, column, length, amount in zip(
        *(a[stuck] for a in (rows, columns, lengths, amounts)), strict=True
    ):
        reason = f"The same {amount:g} mm was reported for {length} {network.step}s in a row."
        yield Doubts(np.arange(row, row + length), np.full(length, column), [reason] * length)


def _dry_years(network: Network) -> Iterator[Doubts]:
    """Years without readings are often filed as zeros. A desert's are believed."""
    totals, years = network.totals, network.times.year.to_numpy()
    starts = np.flatnonzero(np.diff(years, prepend=0))
    count = _sums(~np.isnan(totals), starts)
    whole = count >= (330 if network.step == "day" else 11)
    annual = np.where(whole, _sums(totals, starts), np.nan)
    usual = _quantile(annual, 0.5, at_least=3)
    for year, column in zip(*np.nonzero((annual == 0) & (usual >= 300)), strict=True):
        rows = np.flatnonzero(years == years[starts[year]])
        reason = f"All of {years[rows[0]]} is zero, at a gauge that gets about {usual[column]:.0f} mm a year."
        yield Doubts(rows, np.full(len(rows), column), [reason] * len(rows))


def _copied(network: Network) -> Iterator[Doubts]:
    times, daily = network.times, network.step == "day"
    blocks = times.to_period("M" if daily else "Y")
    starts = np.flatnonzero(~blocks.duplicated())
    ends = np.append(starts[1:], len(times))
    # Each month or year gets a fingerprint: a sum with irrational weights, which different readings will not match.
    # Days after the 28th are left out, so that months of different lengths compare.
    position = np.asarray(times.day if daily else times.month)
    weights = np.where(position <= 28, np.log(position + np.pi), 0)
    prints = _sums(network.totals * weights[:, None], starts)
    for lag in (1, 12) if daily else (1,):
        same = (np.abs(prints[lag:] - prints[:-lag]) < 1e-7) & (prints[lag:] > 0)
        for earlier, column in zip(*np.nonzero(same), strict=True):
            rows = np.arange(starts[earlier + lag], ends[earlier + lag])
            amounts = network.totals[rows, column]
            if len(np.unique(amounts[amounts > 0].round(3))) >= 5:
                reason = (
                    f"The readings of {blocks[rows[0]]} are a copy of those of {blocks[starts[earlier]]}."
                )
                yield Doubts(rows, np.full(len(rows), column), [reason] * len(rows))


def spatial(network: Network) -> Iterator[Doubts]:
    """At odds with every one of at least three close neighbours."""
    yield from _wet_alone(network)
    if network.step == "month":
        yield from _dry_alone(network)


def _wet_alone(network: Network) -> Iterator[Doubts]:
    km = network.limits.close_km
    rows, columns = np.nonzero(network.totals > network.limits.isolated)
    rare = network.totals[rows, columns] > 4 * network.high(rows, columns)
    if not rare.any():
        return
    rows, columns = rows[rare], columns[rare]
    total, (amounts, _) = network.totals[rows, columns], network.around(rows, columns, km)
    count, most = np.isfinite(amounts).sum(axis=1), np.fmax.reduce(amounts, axis=1)
    doubted = (count >= 3) & (most < total / 10)
    reasons = [
        f"{amount:g} mm is rare here, and the {n} nearest gauges within {km:g} km read {top:g} mm at most."
        for amount, n, top in zip(total[doubted], count[doubted], most[doubted], strict=True)
    ]
    yield Doubts(rows[doubted], columns[doubted], reasons)


def _dry_alone(network: Network) -> Iterator[Doubts]:
    """A month without readings is often filed as zero."""
    km, wet = network.limits.close_km, 100
    usual = network.seasonal_medians[network.times.month - 1]
    rows, columns = np.nonzero((network.totals == 0) & (usual >= wet))
    if not len(rows):
        return
    amounts, _ = network.around(rows, columns, km)
    count, least = np.isfinite(amounts).sum(axis=1), np.fmin.reduce(amounts, axis=1)
    doubted = (count >= 3) & (least >= wet)
    rows, columns = rows[doubted], columns[doubted]
    reasons = [
        f"Nothing was reported in a season that brings about {normal:.0f} mm a month, "
        f"while the {n} nearest gauges within {km:g} km read at least {low:g} mm."
        for normal, n, low in zip(usual[rows, columns], count[doubted], least[doubted], strict=True)
    ]
    yield Doubts(rows, columns, reasons)


def short(network: Network) -> Iterator[Doubts]:
    """Fewer than 60 days in a year, or in proportion in a year that the record starts or ends in."""
    reported, step = network.reported, network.step
    share, years = DAYS_A_YEAR / DAYS_PER_YEAR, network.times.year.to_numpy()
    starts = np.flatnonzero(np.diff(years, prepend=0))
    first, end = reported.argmax(axis=0), len(years) - reported[::-1].argmax(axis=0)
    possible = np.diff(np.clip(np.append(starts, len(years))[:, None], first, end), axis=0)
    held = _sums(reported, starts)
    year_of_row = years - years[0]
    rows, columns = np.nonzero(reported & (held < share * possible)[year_of_row])
    reasons = [
        f"Only {held[year, column]} of {possible[year, column]} {step}s in {years[0] + year} have a reading, "
        f"fewer than {DAYS_A_YEAR} days a year."
        for year, column in zip(year_of_row[rows], columns, strict=True)
    ]
    yield Doubts(rows, columns, reasons)


_CHECKS: dict[str, Callable[[Network], Iterator[Doubts]]] = {
    "impossible": impossible,
    "outlier": outliers,
    "repeat": repeats,
    "spatial": spatial,
    "short": short,
}
CHECKS: tuple[str, ...] = tuple(_CHECKS)


def screen(
    values: xr.DataArray, places: Places, step: Step, checks: Collection[str] = CHECKS
) -> pd.DataFrame:
    """A row for each doubted reading: `station`, `date`, `value` in mm/day, `check` and `reason`.

    `values` is in mm/day on `(time, station)` with no step skipped. A reading that fails several checks
    is listed under the first in `CHECKS`.
    """
    if unknown := [check for check in checks if check not in CHECKS]:
        raise InputError(f"there is no quality check '{unknown[0]}'", remedy=nearest(unknown[0], CHECKS))
    rates, times = values.transpose("time", "station").values, values.indexes["time"]
    totals = rates * days_in(times, step)[:, None]
    network = Network(totals, ~np.isnan(totals), times, places, step)
    found: list[tuple[int, int, str, str]] = []
    for name in (name for name in CHECKS if name in checks and totals.size):
        for rows, columns, reasons in _CHECKS[name](network):
            fresh = np.flatnonzero(~np.isnan(totals[rows, columns]))
            found += [(columns[i], rows[i], name, reasons[i]) for i in fresh]
            totals[rows, columns] = np.nan
    flags = pd.DataFrame(sorted(found), columns=["column", "row", "check", "reason"])
    rows, columns = flags["row"].to_numpy(int), flags["column"].to_numpy(int)
    return pd.DataFrame(
        {
            "station": values["station"].values[columns].astype(str),
            "date": times[rows],
            "value": rates[rows, columns].astype(float),
            "check": flags["check"].astype(str),
            "reason": flags["reason"].astype(str),
        }
    )


def _sums(values: np.ndarray, starts: Indices) -> np.ndarray:
    """Over the blocks of rows that begin at `starts`, skipping NaN."""
    return np.stack([np.nansum(block, axis=0) for block in np.split(values, starts[1:])])


def _quantile(values: Floats, share: float, *, at_least: int) -> Floats:
    """Down each column, rounding down; NaN for columns with too few. Much faster than nanquantile."""
    count = (~np.isnan(values)).sum(axis=0)
    if len(values) < at_least:
        return np.full(count.shape, np.nan)
    rank = (share * np.maximum(count - 1, 0)).astype(int)
    return np.where(count >= at_least, np.sort(values, axis=0)[rank, np.arange(len(rank))], np.nan)
