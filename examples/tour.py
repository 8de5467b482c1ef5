# %% [markdown]
# # Rainshadow from Python
# Run this file, or open it as a notebook in VS Code or with Jupytext. It uses the demo, whose weather is
# simulated; give `open_study` the path of a study file to use your own. docs/python.md lists every function.

# %% Open a study.
import pandas as pd

import rainshadow as rs

study = rs.open_study("demo")
print(study)

# %% Fit the multi-fidelity Gaussian process to the gauges of the western Himalaya.
stations = study.gauges.stations
western = stations[rs.Box(74, 30, 80, 35).contains(stations["lon"], stations["lat"])]
estimate = rs.fit(study, "mfgp", gauges=western)

# %% What would gauges at two sites have read in July 2020? Rates are in mm/day, with a 95% interval.
sites = pd.DataFrame(
    {
        "station": ["Manali", "Rohtang"],
        "lon": [77.19, 77.25],
        "lat": [32.24, 32.37],
        "elevation": [2000, 3980],
    }
)
print(estimate.predict(sites, "2020-07").to_dataframe().round(2))

# %% The mean of five monsoons has a narrower interval, since some errors cancel.
print(estimate.period_mean(sites, "2016:2020", months="JJAS").to_dataframe().round(2))

# %% Draws answer questions of your own: how likely is it that July was wetter on the pass than in the town?
july = estimate.draws(sites, "2020-07", count=500)
print(f"Wetter on the pass: {float((july.sel(station='Rohtang') > july.sel(station='Manali')).mean()):.0%}")

# %% A fitted model is a lazy grid at the terrain's resolution: only what is asked for is computed.
grid = estimate.fields((77, 32, 77.5, 32.5), "2020-06:2020-09")
print(f"Wettest cell of the 2020 monsoon: {float(grid['mean'].mean('time').max()):.1f} mm/day (simulated)")

# %% How much did it change the product that it corrects? In a notebook, try maps["difference"].plot().
maps = rs.difference(study, estimate, "ERA5-like", box=(77, 32, 77.5, 32.5), times="2020-07")
print(f"The model gives {maps.source_mean:.1f} mm/day, and the product {maps.reference_mean:.1f} (simulated)")

# %% Judge it at gauges that it never saw, beside the raw product, one scaling factor and climatology.
held_out = rs.validate(estimate.study, "mfgp", folds="random")
scores = rs.scoreboard(held_out, ["mae", "crps"])
print(scores[["name", "score", "value", "low", "high", "units", "standing"]].round(2))
