import pandas as pd
import pytest
import xarray as xr

from tests.gauged_rivers import with_rivers
from tests.synthetic import make_study

STUDY = with_rivers(make_study(gauges=12, steps=24))


@pytest.fixture(autouse=True)
def study(monkeypatch):
    monkeypatch.setattr("rainshadow.data.studies.opening.open_study", lambda name: STUDY)


def test_it_writes_a_row_for_each_catchment_and_prints_the_products_beside_it(rainshadow, tmp_path):
    code, out, err = rainshadow("rivers", "study", "--model", "Even", "--out", tmp_path / "rivers.csv")
    table = pd.read_csv(tmp_path / "rivers.csv")
    header = "catchment,fold,observed,precipitation,lower,upper,runoff,runoff_lower,runoff_upper,note"
    assert (code, ",".join(table.columns)) == (0, header)
    assert list(table.iloc[0, :4]) == ["Inner", "a", 1000, pytest.approx(500, rel=1e-4)]
    assert "Coarse" in out and "Even is too dry" in out and "simulated" in out
    assert "Flood is not scored" in err


def test_an_export_says_which_quantity_it_holds_and_which_rivers_it_learned_from(rainshadow, tmp_path):
    def exported(name, *flags):
        grid = ("--bbox", "77,31,77.2,31.2", "--period", "2001-01", "--rivers", "North")
        assert (
            rainshadow("downscale", "study", "--model", "best", *grid, *flags, "--out", tmp_path / name)[0]
            == 0
        )
        return xr.load_dataset(tmp_path / name)

    land, gauge = exported("land.nc"), exported("gauge.nc", "--quantity", "gauge")
    assert (land.quantity, gauge.quantity, land.rivers) == ("land", "gauge", '["North"]')
    assert "what fell" in land["upper"].long_name and "gauge" in gauge["upper"].long_name
    assert (gauge["mean"] < 0.9 * land["mean"]).all()
