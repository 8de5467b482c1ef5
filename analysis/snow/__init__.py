"""Snow and soil driven by the 1-km forcing or by one site's weather. It is a small model of our own, not Noah-MP.

`physics` holds the equations, `model` runs them over sites and grids, and `sources` opens what drives them.
"""
