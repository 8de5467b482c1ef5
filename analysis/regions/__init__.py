"""Totals over basins and districts, their ranges, the words for them, and where a new gauge would help."""
