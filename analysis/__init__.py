"""Models, and the means to judge them."""

from rainshadow.analysis.estimate import Estimate, fit
from rainshadow.analysis.verification.held_out import HeldOut, validate

__all__ = ["Estimate", "HeldOut", "fit", "validate"]
