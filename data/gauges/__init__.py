"""A network of gauges, and the quality control of its readings."""
