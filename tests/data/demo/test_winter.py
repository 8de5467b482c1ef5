import numpy as np

from rainshadow.analysis.forcing import Forcing
from rainshadow.data import Box, open_study
from rainshadow.data.demo import winter, winter_file
from rainshadow.data.demo.land import regions


def test_the_winter_is_a_simulated_study_of_the_basin_under_the_seasons_sun(tmp_path, monkeypatch):
    monkeypatch.setenv("RAINSHADOW_CACHE", str(tmp_path))
    monkeypatch.setattr(winter, "MONTHS", winter.MONTHS[2:3])
    study = open_study(winter_file())
    forcing, basin = Forcing(study), Box(*regions("sub-basins")["Beas in Kullu"].bounds)
    assert study.simulated and forcing.bounds.overlap(basin) == basin and not forcing.lacking
    # Outside the atmosphere, December's days bring 215 W/m² to 32°N.
    sun = forcing.coarse("shortwave", forcing.days()).values
    assert len(sun) == 4 * 31 and 0.5 * 215 < np.mean(sun) < 0.85 * 215
