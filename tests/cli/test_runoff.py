import numpy as np
import pandas as pd
import pytest
import xarray as xr

from rainshadow.analysis.runoff import calibration
from tests.rivers import AREA_KM2, DAYS, river_table, true_calibration, write_catchment
from tests.synthetic import BOX


def test_the_kyzylsuu_beats_the_day_of_year_mean_on_its_test_years(rainshadow, real_data, tmp_path):
    code, output, _ = rainshadow(
        "runoff", real_data / "kyzylsuu/catchment.toml", "--out", tmp_path / "flow.csv"
    )
    flows = pd.read_csv(tmp_path / "flow.csv", index_col="date")
    assert code == 0 and list(flows) == ["observed", "simulated", "rain", "snow", "glacier"]
    assert flows[["rain", "snow", "glacier"]].sum(axis=1).to_numpy() == pytest.approx(
        flows["simulated"], rel=1e-5
    )
    test = flows.loc["2011":].dropna()
    nse = 1 - ((test["simulated"] - test["observed"]) ** 2).mean() / test["observed"].var(ddof=0)
    assert nse > 0.80 and abs(test["simulated"].sum() / test["observed"].sum() - 1) < 0.1
    scored = output.split("Test years")[1]
    assert f"{nse:.3f}" in scored and scored.split("Day-of-year mean")[1].split()[0] == "0.800"
    words = " ".join(output.split())
    assert "held by the assumed glacier balance" in words and "warm days” is at its limit of 4" in words


def test_a_study_adds_its_products_and_vic_is_scored_beside_them(rainshadow, tmp_path, monkeypatch):
    monkeypatch.setattr(calibration, "calibrate", lambda catchment, progress: true_calibration(catchment))
    write_catchment(tmp_path, outline={"path": "outline.geojson"})
    table, (lat, lon) = river_table(), BOX.axes(0.5)

    def grid(series, units):
        values = np.multiply.outer(series.to_numpy(), np.ones((len(lat), len(lon))))
        return xr.DataArray(values, {"time": DAYS, "lat": lat, "lon": lon}, attrs={"units": units})

    grid(table["rain"], "mm/day").to_dataset(name="precipitation").to_netcdf(tmp_path / "wet.nc")
    half = grid(table["flow"] * 86.4 / AREA_KM2 / 2, "mm")
    xr.Dataset({"OUT_RUNOFF": half, "OUT_BASEFLOW": half}).to_netcdf(tmp_path / "fluxes.nc")
    (tmp_path / "study.toml").write_text(
        '[products.Wet]\npath = "wet.nc"\n[catchments.Brook]\npath = "catchment.toml"'
    )
    code, output, _ = rainshadow("runoff", tmp_path / "study.toml", "--gridded", tmp_path / "flux*.nc")
    scored = output.split("Test years")[1]
    assert code == 0 and scored.split("VIC, not routed")[1].split()[:3] == ["1.000", "1.000", "+0.0%"]
    assert scored.split("Wet")[1].split()[:4] == scored.split("Forcing as given")[1].split()[:4]


def test_a_gap_in_the_forcing_ends_with_its_date(rainshadow, tmp_path):
    path = write_catchment(tmp_path, river_table().drop(pd.Timestamp("2002-05-06")))
    code, _, message = rainshadow("runoff", path, "--out", tmp_path / "flow.csv")
    assert code == 2 and "2002-05-06" in message and not (tmp_path / "flow.csv").exists()
