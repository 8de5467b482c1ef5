"""What regions and gauge sites ask of a model at many places at once, with short cuts for the structured process."""

import numpy as np
import pandas as pd

from rainshadow.analysis.distributions.families import BoxCoxNormal
from rainshadow.analysis.gp.structured import Sites, StructuredGP
from rainshadow.analysis.gp.sums import covariance_of_sums
from rainshadow.analysis.models.contract import Model
from rainshadow.analysis.models.latent import LatentModel
from rainshadow.data.places import Floats, Places


def expected(model: Model, places: Places, times: pd.DatetimeIndex) -> Floats:
    """The mean on (time, place).

    For a structured process, every month gets the spread of a month with average gaps, as on its maps. That hardly
    moves the mean, and saves solving for every pattern of gaps.
    """
    if isinstance(model, LatentModel) and isinstance(model.process, StructuredGP):
        return _months(model, model.process, *model.sites(places, times)).mean()
    return model.predict(places, times).mean()


def is_structured(model: Model) -> bool:
    return isinstance(model, LatentModel) and isinstance(model.process, StructuredGP)


def covariance_of_means(model: Model, places: Places, times: pd.DatetimeIndex) -> Floats:
    """The covariance of the places' mean rates over the times, for a model that `is_structured`; NaN without a mean.

    It is exact in Box-Cox space, and carried to rates by each month's mean slope.
    """
    assert isinstance(model, LatentModel) and isinstance(model.process, StructuredGP)
    sites, offset = model.sites(places, times)
    _, _, slope, _ = _months(model, model.process, sites, offset).moments()
    shares = model.shares(offset, times)
    weights = np.nan_to_num(shares * slope * model.scale(offset))
    known = np.isfinite(shares[0])
    return np.where(np.outer(known, known), covariance_of_sums(model.process, sites, weights), np.nan)


def _months(model: LatentModel, process: StructuredGP, sites: Sites, offset: Floats) -> BoxCoxNormal:
    mean, lasting, fresh = process.over_time(sites)
    basis, scale = process.harmonics(sites.times), model.scale(offset)
    variance = np.einsum("th,tg,phg->tp", basis, basis, lasting, optimize=True) + fresh
    return BoxCoxNormal(offset + scale * mean, scale * np.sqrt(variance), model.transform)
