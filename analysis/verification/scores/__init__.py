"""Scores of held-out predictions, all on the same station-times."""

from rainshadow.analysis.verification.scores.board import scoreboard
from rainshadow.analysis.verification.scores.sample import THRESHOLDS, Sample
from rainshadow.analysis.verification.scores.table import DEFAULT_SCORES, SCORES, Score

__all__ = ["DEFAULT_SCORES", "SCORES", "THRESHOLDS", "Sample", "Score", "scoreboard"]
