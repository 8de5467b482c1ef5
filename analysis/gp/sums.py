"""The structured process's exact posterior covariance between places, for weighted sums over time."""

import numpy as np

from rainshadow.analysis.gp.structured import Sites, StructuredGP
from rainshadow.data.places import Floats


def covariance_of_sums(process: StructuredGP, sites: Sites, weights: Floats) -> Floats:
    """The covariance of Σₜ weights[t, place] · process[t, place], on (place, place).

    It adds three independent errors: that of the lasting fields between the gauges, that of each month's own
    field, and that of the lasting fields at the gauges themselves.
    """
    factors, parts = process.factors, process.harmonics.parts
    cross, basis = process.cross(sites), process.harmonics(sites.times)
    kriged, _ = process.krige_lasting(sites, cross)
    priors = [k.among(sites.inputs, extra) for k, extra in zip(process.kernels, sites.extra, strict=True)]
    loadings = basis.T @ weights  # each harmonic term's weight in each place's sum
    # How each sum responds to the lasting fields at the gauges, on (term, place, gauge).
    sensitivity = np.stack(
        [loading[:, None] * kriged[part] for loading, part in zip(loadings, parts, strict=True)]
    )

    # The monthly fields' prior, and the lasting fields between the gauges.
    covariance = (weights.T @ weights) * priors[2]
    for part in (0, 1):
        rows = loadings[np.equal(parts, part)]
        covariance += (rows.T @ rows) * (priors[part] - kriged[part] @ cross[part].T)

    # Less what each month's readings explain of its own field.
    patterns = process.patterns(sites.times)
    for pattern in np.unique(patterns[patterns >= 0]):
        months = patterns == pattern
        monthly = cross[2] @ factors.masked[pattern]
        covariance -= (weights[months].T @ weights[months]) * (monthly @ cross[2].T)
        sensitivity -= (basis[months].T @ weights[months])[..., None] * monthly

    # Plus the lasting fields at the gauges.
    flat = np.hstack(list(sensitivity))
    return covariance + flat @ factors.posterior @ flat.T
