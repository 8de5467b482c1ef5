"""NSE and KGE from their components, for rivers' flows and for precipitation at gauges alike.

Each argument is a number, or an array with a value for each resample or gauge. One is a perfect score.
"""

import numpy as np

from rainshadow.data.places import Floats

Values = float | Floats


def nash_sutcliffe(mean_square_error: Values, observed_variance: Values) -> Floats:
    """1 - MSE / variance; NaN if the observations never vary. Nash and Sutcliffe (1970)."""
    return 1 - mean_square_error / np.where(observed_variance > 0, observed_variance, np.nan)


def kling_gupta(correlation: Values, variability: Values, relative_bias: Values) -> Floats:
    """1 - √((r - 1)² + (α - 1)² + (β - 1)²). Gupta et al. (2009).

    `variability`, α, is the estimate's standard deviation over the observations'. `relative_bias` is β - 1.
    """
    return 1 - np.linalg.norm(np.array([correlation - 1, variability - 1, relative_bias]), axis=0)
