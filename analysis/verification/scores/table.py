"""The table of scores: what each is called, what it means, and how it is computed."""

from collections.abc import Iterable
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from rainshadow.analysis.verification.scores import formulas as f
from rainshadow.analysis.verification.scores.formulas import Formula
from rainshadow.analysis.verification.scores.pools import Pools
from rainshadow.analysis.verification.scores.sample import Pairs
from rainshadow.data.errors import InputError, nearest
from rainshadow.data.places import Floats

Better = Literal["lower", "higher", "nearer zero", "nearer 95%", "nearer the gauges"]
RATE, SHARE = "mm/day", "%"


class Score(NamedTuple):
    label: str
    units: str
    """A score in "%" is held as a fraction, and `text` shows it as a percentage."""
    better: Better
    formula: Formula
    meaning: str
    uses: Literal["", "threshold", "reference", "threshold and reference"] = ""
    decimals: int = 3

    @property
    def title(self) -> str:
        return f"{self.label} ({self.units})" if self.units else self.label

    def text(self, value: float) -> str:
        """Empty for a score that does not apply."""
        if np.isnan(value):
            return ""
        return f"{value:z.1%}" if self.units == SHARE else f"{value:z,.{self.decimals}f}"

    def shortfall(self, values: Floats, pairs: Pairs, pools: Pools) -> Floats:
        """The values turned so that less is always better."""
        if isinstance(self.formula, f.Extreme):
            return np.abs(values - self.formula.at_gauges(pairs, pools))
        if self.better in ("lower", "higher"):
            return values if self.better == "lower" else -values
        return np.abs(values - (0.95 if self.better == "nearer 95%" else 0))


# fmt: off
SCORES = {
    "bias": Score("Bias", RATE, "nearer zero", f.bias,
        "How much too wet (above zero) or too dry the mean is on average."),
    "relative_bias": Score("Relative bias", SHARE, "nearer zero", f.relative_bias,
        "The bias as a share of what the gauges caught."),
    "mae": Score("MAE", RATE, "lower", f.mae,
        "How far the median is from the reading on average."),
    "rmse": Score("RMSE", RATE, "lower", f.rmse,
        "The typical error of the mean, with large misses counting most."),
    "ubrmse": Score("ubRMSE", RATE, "lower", f.unbiased_rmse,
        "The RMSE that would remain if the bias were removed."),
    "rmse5": Score("RMSE5", RATE, "lower", f.rmse5,
        "The RMSE on the driest 5% of readings, or on all the dry ones if those are more, as with days."),
    "rmse95": Score("RMSE95", RATE, "lower", f.rmse95,
        "The RMSE on the wettest 5% of readings."),
    "r": Score("r", "", "higher", f.correlation,
        "How closely the mean rises and falls with the readings; 1 is perfect."),
    "r2": Score("R²", "", "higher", f.efficiency,
        "The share of the readings' variance that the mean explains; below zero is worse than a constant."),
    "nse": Score("NSE", "", "higher", f.efficiency,
        "The Nash-Sutcliffe efficiency, which is the hydrologists' name for R²."),
    "kge": Score("KGE", "", "higher", f.kling_gupta,
        "Correlation, variability and bias in one number; 1 is perfect."),
    "pod": Score("POD", "", "higher", f.detection,
        "The share of the events that happened which were predicted.", "threshold"),
    "far": Score("FAR", "", "lower", f.false_alarm_ratio,
        "The share of the predicted events which did not happen.", "threshold"),
    "csi": Score("CSI", "", "higher", f.critical_success,
        "Hits as a share of hits, misses and false alarms together.", "threshold"),
    "pod90": Score("POD90", "", "higher", partial(f.detection, extreme=True),
        "The share of readings above their gauge's own R90p which were predicted to be above it."),
    "far90": Score("FAR90", "", "lower", partial(f.false_alarm_ratio, extreme=True),
        "The share of predictions above a gauge's own R90p which did not come true."),
    "csi90": Score("CSI90", "", "higher", partial(f.critical_success, extreme=True),
        "The CSI of amounts above each gauge's own R90p, which one of its wet steps in ten exceeds."),
    "r90p": Score("R90p", RATE, "nearer the gauges", f.Extreme("percentile"),
        "The amount that one wet step in ten exceeds, averaged over the gauges.", decimals=2),
    "r90p_intensity": Score("R90p intensity", RATE, "nearer the gauges", f.Extreme("intensity"),
        "The mean amount of the steps above R90p.", decimals=2),
    "r90p_frequency": Score("R90p frequency", SHARE, "nearer the gauges", f.Extreme("frequency"),
        "The share of all steps that are above R90p."),
    "crps": Score("CRPS", RATE, "lower", f.crps,
        "The error of the whole distribution; for a single value it is the MAE."),
    "twcrps": Score("twCRPS", RATE, "lower", f.tail_crps,
        "The CRPS of amounts above the threshold only.", "threshold"),
    "brier": Score("Brier", "", "lower", f.brier,
        "The mean squared error of the chance given to an event.", "threshold"),
    "coverage": Score("Coverage", SHARE, "nearer 95%", f.coverage,
        "The share of readings inside the 95% interval."),
    "record_coverage": Score("Record coverage", SHARE, "nearer 95%", f.record_coverage,
        "The share of gauges whose mean over all their readings is inside the 95% interval of that mean. "
        "It tests the errors that last, which decide a basin's total."),
    "width": Score("Interval width", RATE, "lower", f.interval_width,
        "The mean width of the 95% interval; narrow is good only if its coverage holds."),
    "mll": Score("MLL", "", "lower", f.mean_log_loss,
        "How surprising the readings were, to a Gaussian in Box-Cox space."),
    "nll": Score("NLL", "", "lower", f.negative_log_likelihood,
        "How surprising the readings were, to the predicted distribution itself."),
    "maess": Score("MAESS", "", "higher", f.skill(f.mae),
        "The share of the reference's MAE that is removed.", "reference"),
    "msess": Score("MSESS", "", "higher", f.skill(f.mse),
        "The share of the reference's mean squared error that is removed.", "reference"),
    "crpss": Score("CRPSS", "", "higher", f.skill(f.crps),
        "The share of the reference's CRPS that is removed.", "reference"),
    "twcrpss": Score("twCRPSS", "", "higher", f.skill(f.tail_crps),
        "The share of the reference's twCRPS that is removed.", "threshold and reference"),
    "bss": Score("BSS", "", "higher", f.skill(f.brier),
        "The share of the reference's Brier score that is removed.", "threshold and reference"),
    "aic": Score("AIC", "", "lower", f.aic,
        "Twice the total NLL, plus 2 for each fitted parameter.", decimals=0),
    "aicc": Score("AICc", "", "lower", f.corrected_aic,
        "The AIC with a further penalty when there are few readings for each parameter.", decimals=0),
    "kic": Score("KIC", "", "lower", f.kic,
        "Twice the total NLL, plus 3 for each fitted parameter.", decimals=0),
    "weighted": Score("Weighted score", "", "higher", f.weighted,
        "Xue's blend of four scores and their spread between gauges; 4 is the best of these at everything.",
        decimals=2),
}
# fmt: on
DEFAULT_SCORES = ("bias", "mae", "rmse", "r", "crps", "coverage")
# These draw whole records from each fold's model, which takes seconds. The command adds them; the tab offers to.
SLOW_SCORES = ("record_coverage",)


def check_scores(keys: Iterable[str]) -> None:
    for key in keys:
        if key not in SCORES:
            raise InputError(f"there is no score '{key}'", remedy=nearest(key, SCORES))
