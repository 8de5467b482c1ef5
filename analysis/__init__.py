"""Models, and the means to judge them."""

from typing import TYPE_CHECKING

from rainshadow.data.lazy_names import lazy_names

if TYPE_CHECKING:
    from rainshadow.analysis.estimate import Estimate, fit
    from rainshadow.analysis.runs import open_run
    from rainshadow.analysis.verification.held_out import HeldOut, validate

__all__ = ["Estimate", "HeldOut", "fit", "open_run", "validate"]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "Estimate": "analysis.estimate",
        "HeldOut": "analysis.verification.held_out",
        "fit": "analysis.estimate",
        "open_run": "analysis.runs",
        "validate": "analysis.verification.held_out",
    },
)
