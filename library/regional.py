"""The Regions tab's numbers."""

import pandas as pd

from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.labels import origin
from rainshadow.analysis.regions.areas import WHOLE_AREA, region_set
from rainshadow.analysis.regions.totals import Regional
from rainshadow.analysis.shared_steps import shared_steps
from rainshadow.data.errors import InputError
from rainshadow.data.steps import MonthsLike, TimesLike
from rainshadow.data.studies.study import Study
from rainshadow.sources import mapped_source


def region_totals(
    study: Study,
    source: str | Estimate,
    *,
    regions: str | None = None,
    times: TimesLike | None = None,
    months: MonthsLike | None = None,
) -> pd.DataFrame:
    """How much falls on each basin or district, averaged over its area, with a 95% interval.

    The first call for an estimate and a set of regions takes some seconds. Further periods take none.

    Args:
        study: From `open_study`.
        source: An `Estimate` fitted to that study. A product's name is refused: fit a model that corrects it.
        regions: The name of one of `study.regions`; by default the first, or the whole area if there is none.
        times: The period, as for `Estimate.predict`; by default every step.
        months: Only these calendar months: "JJAS", "DJFM", or numbers such as [3, 4, 5].

    Returns:
        A row for each region. `mean`, and `lower` to `upper` (the central 95%), are in `units`: "mm a year",
        "mm a season" or "mm a month" for an average over several years, and "mm" for a single one. `km2` is the
        region's area, and `covered` the share of it that has an estimate. `gauges` counts the training gauges
        inside it, and `nearest_km` is the distance to the nearest if there are none. `highest` is the elevation
        in metres of its highest gauge, or of the highest anywhere if it has none; `above` is the share of its
        land that is higher still. `missing` counts the steps that have no estimate. `assumed` is the share of the
        range's variance that is an allowance rather than learned; above a half, quote no odds for it.

    Example:
        >>> totals = rs.region_totals(study, estimate, times="2016:2020", months="JJAS")
        >>> totals.index.name, totals["units"].iloc[0]
        ('region', 'mm a season')
    """
    estimate = mapped_source(study, source)
    if not isinstance(estimate, Estimate):
        remedy = 'Give a fitted model, such as fit(study, "mfgp").'
        raise InputError(f"{source} is a product, and regions' totals are for models", remedy=remedy)
    name = regions or next(iter(study.regions), WHOLE_AREA)
    if not region_set(study, name).geometry.equals(region_set(estimate.study, name).geometry):
        raise InputError(
            f"{estimate.name} was fitted to a study with other regions", remedy="Fit it to this one."
        )
    span = shared_steps([estimate], times, months)
    table = Regional.of(estimate, name).summary(span)
    table.insert(3, "units", span.units)
    table.attrs = origin(study) | {"period": span.label, "model": estimate.name}
    return table
