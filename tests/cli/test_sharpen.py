import numpy as np
import pandas as pd
import pytest
import tomli_w

from rainshadow.data import open_study
from tests.forcing import HEIGHT, LAT, LON, grid

MONTHS = pd.date_range("2020-01", periods=9, freq="MS")


@pytest.mark.parametrize("gauged", ["Coarse", "Fine", None])
def test_the_result_is_a_product_for_the_whole_period_that_inherits_gauges(
    run, tmp_path, monkeypatch, gauged
):
    monkeypatch.setattr("rainshadow.analysis.sharpen.network.UPDATES", 3)
    rates = 10.0 + np.arange(9)[:, None, None]
    truth = rates * HEIGHT / 2500
    grid({"pr": ("mm/day", rates)}, time=MONTHS).to_netcdf(tmp_path / "Coarse.nc")
    grid({"pr": ("mm/day", truth[:6])}, LAT, LON, time=MONTHS[:6]).to_netcdf(tmp_path / "Fine.nc")
    products = {name: {"path": f"{name}.nc", "uses_gauges": name == gauged} for name in ("Coarse", "Fine")}
    study = tmp_path / "study.toml"
    study.write_text(tomli_w.dumps({"products": products}))

    said = run("sharpen", study, "--product", "Coarse", "--like", "Fine", "--out", tmp_path / "sharp.nc")
    for words in ("1 month held out of 6", "no terrain", "3 calendar months", "bilinear", "ratio"):
        assert words in said
    study.write_text(tomli_w.dumps({"products": {"Sharp": {"path": "sharp.nc"}}}))
    sharp = open_study(study).product("Sharp")
    assert sharp.times.equals(MONTHS)
    assert sharp.uses_gauges == (gauged is not None)
    np.testing.assert_allclose(sharp.values, truth, rtol=0.05)
