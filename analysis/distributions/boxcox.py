"""The power transform that makes monthly precipitation nearly Gaussian. Tazi et al. (2024), Eq. 7."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from rainshadow.data.places import Floats

# Added to every rate, in mm/day, so that a dry month has a finite transform.
SHIFT = 0.01
# The range of powers. Pooling deserts with monsoon slopes drags the fitted power towards zero, though no one place
# is that skewed. The back-transformed Gaussian would then have so long a tail that its mean is far too high.
POWERS = (0.25, 1.0)
SAMPLE = 50_000


@dataclass(frozen=True)
class BoxCox:
    power: float

    @classmethod
    def fitted_to(cls, rates: np.ndarray) -> Self:
        """The power of greatest likelihood."""
        rates = np.asarray(rates, dtype=float)[np.isfinite(rates)]
        if len(rates) > SAMPLE:
            rates = np.random.default_rng(0).choice(rates, SAMPLE)
        if len(rates) == 0 or np.ptp(rates) == 0:
            return cls(1 / 3)  # nothing to learn from; the cube root suits gamma-like amounts
        shifted = rates.clip(min=0) + SHIFT
        mean_log = np.log(shifted).mean()

        def loss(power: float) -> float:
            """The negative of `scipy.stats.boxcox_llf`, whose import would take a second."""
            return len(rates) * (np.log(special.boxcox(shifted, power).var()) / 2 - (power - 1) * mean_log)

        from scipy.optimize import minimize_scalar  # slow to import, and a first map needs no fit

        return cls(float(minimize_scalar(loss, bounds=POWERS).x))

    def forward(self, rates: np.ndarray | float) -> Floats:
        return special.boxcox(np.maximum(rates, 0, dtype=float) + SHIFT, self.power)

    def inverse(self, latent: np.ndarray) -> Floats:
        """Rates; every latent value below that of no rain gives zero."""
        return np.maximum(np.maximum(self.power * latent + 1, 1e-3 * SHIFT) ** (1 / self.power) - SHIFT, 0)

    def slope(self, rates: np.ndarray) -> Floats:
        """The derivative of `forward`, which carries a latent density over to rates."""
        return (np.maximum(rates, 0) + SHIFT) ** (self.power - 1)
