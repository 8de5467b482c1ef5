"""Judging models and products at gauges that they never saw: folds, scores and experiments."""
