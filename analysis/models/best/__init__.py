"""Rainshadow's own model: a lasting climate, learned from gauges and rivers, times the weather of each step.

    what fell = first guess · lasting factor · weather
    what a gauge would read = what fell · catch

`first_guess` comes from the normals or the background. `climate` learns the lasting factor from the `evidence` and
the `predictors`, `weather` learns how months depart from it, and `monthly` joins them. The daily model is in `daily`.
"""
