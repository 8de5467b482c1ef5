"""Gauged rivers: the outline of each catchment, and the mean flow that leaves it."""
