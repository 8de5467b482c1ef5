import numpy as np
import pandas as pd
import pytest

from rainshadow.analysis import fit
from rainshadow.analysis.gp import bulk
from tests.synthetic import make_study


@pytest.mark.parametrize("name", ["mfgp", "gp-gauges", "best-v1"])
def test_many_places_at_once_get_what_each_would_alone(monkeypatch, name):
    study = make_study(gauges=14, steps=24)
    model = fit(study, name).model
    rng = np.random.default_rng(0)
    # A tile's worth of neighbours, and a few strays that no sample of them would find.
    spots = np.vstack(
        [rng.uniform((77, 31), (77.1, 31.1), (3000, 2)), rng.uniform((76, 30), (80, 33), (9, 2))]
    )
    places, times = (
        study.terrain.places(*spots.T),
        study.times[[0, 6, 18]].append(pd.to_datetime(["2009-01"])),
    )
    alone = model.predict(places, times)
    monkeypatch.setattr(bulk, "MANY", 1000)
    monkeypatch.setattr(bulk, "SAMPLE", 64)
    together = model.predict(places, times)
    assert not np.array_equal(together.centre, alone.centre, equal_nan=True)
    np.testing.assert_allclose(together.centre, alone.centre, atol=1e-4)
    np.testing.assert_allclose(together.spread, alone.spread, rtol=2e-4)
