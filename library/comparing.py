"""The Compare and Spectra tabs' numbers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.analysis.compare import spectral_sampling as sampling
from rainshadow.analysis.compare.differences import compare, shared_area
from rainshadow.analysis.compare.spectra import radial_spectrum
from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.labels import labelled, origin
from rainshadow.analysis.shared_steps import shared_steps
from rainshadow.data.errors import InputError
from rainshadow.data.places import Box, BoxLike, as_box
from rainshadow.data.products import MappedProduct
from rainshadow.data.steps import MonthsLike, TimesLike
from rainshadow.data.studies.study import Study
from rainshadow.sources import mapped_source


def difference(
    study: Study,
    source: str | Estimate,
    reference: str | Estimate,
    *,
    box: BoxLike | None = None,
    times: TimesLike | None = None,
    months: MonthsLike | None = None,
) -> xr.Dataset:
    """Map one product's or model's mean rate against another's, on the cells of the coarser.

    Args:
        study: From `open_study`.
        source, reference: Each the name of a gridded product, or an `Estimate`.
        box: (west, south, east, north) in degrees; by default the study's area.
        times: The period, as for `Estimate.predict`; by default all that the two share.
        months: Only these calendar months: "JJAS", "DJFM", or numbers such as [3, 4, 5].

    Returns:
        On `(lat, lon)`: `source`, `reference` and their `difference` (source less reference) in mm/day, and
        `relative_difference` as a fraction of the reference, NaN where that is nearly dry. If one is a model
        with an interval, `outside` is 1 where the other lies outside its 95% interval, else 0. The attributes
        hold the `period`, the area-weighted `source_mean` and `reference_mean` in mm/day, and the cells'
        `correlation`. `cells` is "interpolated" if the box was too large to evaluate a model in every cell.

    Example:
        >>> maps = rs.difference(study, estimate, "ERA5-like", box=(77, 31, 78, 32), times="2020-07")
        >>> maps["difference"].shape, maps["difference"].units
        ((4, 4), 'mm/day')
    """
    pair = [mapped_source(study, source), mapped_source(study, reference)]
    span = replace(shared_steps(pair, times, months), totals=False)
    found = compare(pair, span, study.bounds if box is None else as_box(box))
    maps = {
        "source": found.rates[0].assign_attrs(long_name=pair[0].name),
        "reference": found.rates[1].assign_attrs(long_name=pair[1].name),
        "difference": found.difference.assign_attrs(long_name=f"{pair[0].name} less {pair[1].name}"),
        "relative_difference": found.relative_difference.assign_attrs(units="1"),
    }
    if (outside := found.outside) is not None:
        maps["outside"] = outside.assign_attrs(units="1", long_name="outside the model's 95% interval")
    summary = {
        "period": found.timespan.label,
        "source_mean": found.means[0],
        "reference_mean": found.means[1],
        "correlation": found.correlation,
        "cells": "exact" if found.exact else "interpolated",
    }
    return labelled(xr.Dataset(maps, attrs=summary), study)


def spectra(
    study: Study,
    sources: str | Estimate | Sequence[str | Estimate],
    *,
    box: BoxLike | None = None,
    times: TimesLike | None = None,
    months: MonthsLike | None = None,
    standardise: bool = True,
    thorough: bool = False,
) -> pd.DataFrame:
    """Power spectra: how much of each product's pattern lies at each wavelength. Detail is not skill.

    Args:
        study: From `open_study`.
        sources: Names of gridded products, or `Estimate`s.
        box: (west, south, east, north) in degrees; by default two degrees square, over the upper Beas and
            Sutlej if the study reaches them.
        times: The period, as for `Estimate.predict`. A long one is sampled, at the same steps for all.
        months: Only these calendar months: "JJAS", "DJFM", or numbers such as [3, 4, 5].
        standardise: Scale each step to unit variance, so that patterns are compared and not amounts.
        thorough: Use more cells and up to 60 steps, in place of 24.

    Returns:
        A row for each `name` and `wavelength_km`. `power` is the mean over the `steps` used, and `low` to `high`
        holds four steps in five; all three are in `units`. Waves of `effective_resolution_km` or longer hold 95%
        of the variance. `cells` says whether the product's "own" were used, or had to be "coarsened" or
        "interpolated" for this box; interpolated cells have no effective resolution.

    Example:
        >>> curves = rs.spectra(study, ["ERA5-like", "TPHiPr-like"], times="2020-07")
        >>> shortest = curves.groupby("name")["wavelength_km"].min()
        >>> bool(shortest["TPHiPr-like"] < 10 < shortest["ERA5-like"])
        True
    """
    listed = [sources] if isinstance(sources, str | Estimate) else sources
    if not (products := [mapped_source(study, source) for source in listed]):
        raise InputError("there is nothing to take a spectrum of", remedy="Name a product or a fitted model.")
    area = sampling.default_box(shared_area(products, study.bounds)) if box is None else as_box(box)
    effort = sampling.THOROUGH if thorough else sampling.QUICK
    span = shared_steps(products, times, months)
    steps = sampling.sample_steps(products, span.times, area, effort)
    table = pd.concat(
        [_curve(each, steps, area, effort, standardise) for each in products], ignore_index=True
    )
    table.attrs = origin(study) | {"period": span.label, "box": tuple(area)}
    return table


def _curve(
    product: MappedProduct, times: pd.DatetimeIndex, box: Box, effort: sampling.Effort, standardise: bool
) -> pd.DataFrame:
    try:
        sample = sampling.sample_cells(product, times, box, effort)
        spectrum = radial_spectrum(sample.fields, standardise=standardise)
    except InputError as error:
        raise InputError(f"no spectrum of {product.name}: {error.cause}", remedy=error.remedy) from error
    measured = sample.cells != "interpolated"
    columns = {
        "name": product.name,
        "wavelength_km": spectrum.wavelength,
        "power": spectrum.mean,
        "low": spectrum.band[0],
        "high": spectrum.band[1],
        "units": "km²" if standardise else "(mm/day)² km²",
        "effective_resolution_km": spectrum.effective_resolution if measured else np.nan,
        "cells": sample.cells,
        "steps": len(spectrum.times),
    }
    return pd.DataFrame(columns)
