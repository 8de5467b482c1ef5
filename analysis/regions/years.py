"""How regions' years differ: departures from normal, ranks, drought classes and trends."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rainshadow.analysis.distributions.families import INTERVAL, Gamma
from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.regions import drought
from rainshadow.analysis.regions.baseline import Baseline
from rainshadow.analysis.regions.drought import SCALES, Z95
from rainshadow.analysis.regions.network_change import CHANGED, Network
from rainshadow.analysis.regions.totals import Regional, seasons
from rainshadow.analysis.regions.trends import Line
from rainshadow.analysis.timespan import Timespan
from rainshadow.data.places import Floats
from rainshadow.data.products import MappedProduct
from rainshadow.data.steps import steps_between

TOO_SHORT, NO_YEARS, NO_TREND = "too short", "same every year", "no trend can be told"
RISING, FALLING, NETWORK = "rising", "falling", "gauges changed"


def departures(
    regional: Regional, timespan: Timespan, baseline: Baseline, names: Sequence[str] | None = None
) -> pd.DataFrame:
    """A row for each (region, season) of `seasons(timespan)`, or for those named.

    year                     the year in which the season ends
    mean, lower, upper       its total in mm, with the 95% range of that total
    normal                   the baseline's mean for that season, in mm
    departure                from the normal, in percent
    departure_lower, _upper  its own 95% range. An error that lasts cancels, so it is far narrower than the total's.
    significant              whether that range leaves out zero; true if the source has no range
    rank, ranked             1 for the driest, among so many whole seasons of the source's record
    spi3, spi6, spi12        the standardised precipitation index of so many months, up to the season's end
    spi3_lower, spi3_upper, spi3_class, spi3_years, and so on: its 95% range, its name among `drought.CLASSES`
                             ("" if the baseline is too short), and how many years it was judged against

    A source that is the same every year, such as normals, has totals and nothing else.
    """
    source, step = regional.source, regional.source.step
    record = seasons(Timespan(source.times, step).season(timespan.months))
    chosen = [name for name in seasons(timespan) if name in record and (names is None or name in names)]
    shape, varying = (
        (len(chosen), len(regional.shapes)),
        np.where(varies(regional.rates, source.times), 1, np.nan),
    )
    every, usual = (
        _totals(regional, list(record.values())),
        regional.normal_weights(baseline, timespan.months),
    )
    mean, variance, ratio, error = np.empty((4, *shape))
    for row, name in enumerate(chosen):
        own = regional.total_weights(record[name])
        mean[row], variance[row], _ = regional.moments(own)
        ratio[row], error[row] = _ratio(regional, own, usual) * varying
    lower, upper = (Gamma.with_moments(mean, variance).quantile(level) for level in INTERVAL)
    least, most = (Gamma.with_moments(ratio, error**2).quantile(level) for level in INTERVAL)
    columns = {
        "year": np.array([record[name][-1].year for name in chosen], int)[:, None],
        "mean": mean,
        "lower": lower,
        "upper": upper,
        "normal": regional.moments(usual)[0],
        "departure": 100 * (ratio - 1),
        "departure_lower": 100 * (least - 1),
        "departure_upper": 100 * (most - 1),
        "significant": np.isfinite(ratio) & ~((least <= 1) & (most >= 1)),
        "rank": (1 + (every[:, None] < mean * (1 - 1e-9)).sum(axis=0) + 0 * mean) * varying,
        "ranked": np.isfinite(every).sum(axis=0),
    }
    index = pd.MultiIndex.from_product([regional.shapes.index, chosen], names=["region", "season"])
    table = {key: np.broadcast_to(values, shape).T.ravel() for key, values in columns.items()}
    for scale in SCALES:
        found = _indices(regional, [record[name][-1] for name in chosen], scale, baseline)
        value, low, high = ((part * varying).T.ravel() for part in found[:3])
        table |= {
            f"spi{scale}": value,
            f"spi{scale}_lower": low,
            f"spi{scale}_upper": high,
            f"spi{scale}_class": np.array(drought.class_names(value), object),
            f"spi{scale}_years": np.broadcast_to(found.years, shape).T.ravel(),
        }
    return pd.DataFrame(table, index)


def trends(regional: Regional, timespan: Timespan) -> pd.DataFrame:
    """A row for each region: the straight line through the totals of `seasons(timespan)`.

    trend, trend_lower, trend_upper   in mm a decade, with the 95% interval
    trend_percent, _lower, _upper     the same as a share of the mean, in which an error that lasts cancels
    trend_years                       how many whole seasons it rests on
    trend_verdict                     RISING, FALLING, NO_TREND, TOO_SHORT, NO_YEARS, or NETWORK for a trend
                                      that the coming and going of gauges could have made
    network_change                    for a run, from 0 to 1; see `Network.change`
    trend_check                       what the interval was widened to agree with, if the network changed:
                                      "steady gauges", the background's name, or "" if there was nothing
    """
    steps = list(seasons(timespan.within(regional.source.times)).values())
    years, count = np.array([times[-1].year for times in steps]), len(regional.shapes)
    varying = varies(regional.rates, regional.source.times)
    totals = np.where(varying, _totals(regional, steps), np.nan)
    line = Line.through(years, totals)
    level = np.where(line.level > 0, line.level, np.nan)
    relative = line.slope / level

    # These weights sum the totals to nothing, so a factor that is the same every year has nothing to act on.
    of_slope, of_level = np.zeros((2, *regional.rates.T.shape))
    for times, contrast, total in zip(steps, line.weights, totals, strict=True):
        own = np.nan_to_num(regional.total_weights(times))
        of_slope += contrast[:, None] * own
        of_level += (np.isfinite(total) / np.maximum(line.years, 1))[:, None] * own
    margin = line.margin(regional.moments(of_slope - relative[:, None] * of_level)[1]) / level
    lower, upper = relative - margin, relative + margin
    seeming = (lower > 0) | (upper < 0)

    change, checks = np.full(count, np.nan), [""] * count
    if isinstance(source := regional.source, Estimate) and np.isfinite(relative).any():
        network = Network.of(source.study.require_gauges(), steps)
        change = np.array([network.change(region.gauge_km) for region in regional.measurements])
        for row in np.flatnonzero((change > CHANGED) & np.isfinite(relative)).tolist():
            checks[row], low, high = _check(regional, row, network, steps, margin[row])
            lower[row], upper[row] = min(lower[row], low), max(upper[row], high)

    doubt = Z95 * np.sqrt(np.log1p(np.nan_to_num(regional.moments(of_level)[1] / level**2)))
    same = ~varying & np.isfinite(regional.rates).any(axis=0) & (len(steps) > 1)
    cases = {NO_YEARS: same, TOO_SHORT: np.isnan(line.slope), RISING: lower > 0, FALLING: upper < 0}
    columns = {
        "trend": line.slope,
        "trend_lower": -level * _upper_end(-relative, -lower, doubt),
        "trend_upper": level * _upper_end(relative, upper, doubt),
        "trend_percent": 100 * relative,
        "trend_percent_lower": 100 * lower,
        "trend_percent_upper": 100 * upper,
        "trend_years": line.years,
        "trend_verdict": np.select([*cases.values(), seeming], [*cases, NETWORK], NO_TREND),
        "network_change": change,
        "trend_check": checks,
    }
    return pd.DataFrame(columns, regional.shapes.index)


def varies(rates: Floats, times: pd.DatetimeIndex) -> np.ndarray:
    """Whether each series, on (time, series), differs between years, as normals and `climatology` do not."""
    months = pd.DataFrame(rates).groupby(times.month.to_numpy())
    return (months.max() > months.min() * (1 + 1e-5)).any().to_numpy()


def _totals(regional: Regional, steps: Sequence[pd.DatetimeIndex]) -> Floats:
    """In mm, on (season, region)."""
    rates = np.nan_to_num(regional.rates).T
    totals = [(regional.total_weights(times) * rates).sum(axis=1) for times in steps]
    return np.reshape(totals, (len(steps), len(rates)))


def _ratio(regional: Regional, own: Floats, usual: Floats) -> Floats:
    """The ratio of two weighted sums and its standard error, on (2, region)."""
    total, normal = ((weights * np.nan_to_num(regional.rates).T).sum(axis=1) for weights in (own, usual))
    normal = np.where(normal > drought.TRACE, normal, np.nan)
    # To first order a/b errs by (δa - δb·a/b) / b, in which a factor common to both cancels.
    variance = regional.moments(own - (total / normal)[:, None] * usual)[1]
    return np.array([total, np.sqrt(variance)]) / normal


def _indices(regional: Regional, ends: list[pd.Timestamp], scale: int, baseline: Baseline) -> drought.Index:
    """On (end, region). The ends are in one calendar month."""
    source, error = regional.source, np.zeros((len(ends), len(regional.shapes)))
    if not ends:
        return drought.Index(error, error, error, np.zeros(error.shape[1], int))
    months, totals = drought.monthly_totals(regional.rates, source.times, source.step)
    last = [end.to_period("M") for end in ends]
    if isinstance(source, Estimate) and source.model.probabilistic:
        usual = regional.normal_weights(baseline, [(last[0] - back).month for back in range(scale)])
        for row, month in enumerate(last):
            times = steps_between(((month - (scale - 1)).start_time, month.end_time), source.step)
            ratio, spread = _ratio(regional, regional.total_weights(times), usual)
            error[row] = spread / np.maximum(ratio, 1e-9)
    positions = months.to_period("M").get_indexer(last)
    return drought.index_at(totals, months, positions, scale, baseline, error)


def _check(
    regional: Regional, row: int, network: Network, steps: list[pd.DatetimeIndex], margin: float
) -> tuple[str, float, float]:
    """What the run's changing gauges cannot have touched, and the 95% interval of its relative trend.

    With nothing to check against, the interval is one about zero.
    """
    name, series = "steady gauges", network.steady_series(regional.measurements[row].gauge_km)
    background = regional.estimate.model.background
    if series is None and isinstance(background, MappedProduct):
        beside = Regional.of(background, regional.shapes, study=regional.study)
        name, series = background.name, _totals(beside.only(regional.shapes.index[row]), steps)[:, 0]
    if series is not None:
        line = Line.through(np.array([times[-1].year for times in steps]), series[:, None])
        if line.level[0] > 0:
            slope, reach = line.slope[0] / line.level[0], line.margin()[0] / line.level[0]
            return name, slope - reach, slope + reach
    return "", -margin, margin


def _upper_end(trend: Floats, end: Floats, doubt: Floats) -> Floats:
    """The upper end of a relative trend, once it is multiplied by a level that may be out by a factor e^±doubt.

    The factor is positive, so it moves an end but never carries it across zero.
    """
    rising = trend + np.hypot(end - trend, np.maximum(trend, 0) * np.expm1(doubt))
    share = np.divide(end, trend, out=np.ones_like(end), where=end < 0)
    return np.where(end < 0, trend * np.exp(-np.hypot(np.log(share), doubt)), rising)
