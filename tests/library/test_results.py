"""The public functions give the right numbers, in the units that they state."""

from dataclasses import replace

import numpy as np
import pytest

import rainshadow as rs
from tests.synthetic import grid_product, make_study, with_districts


@pytest.fixture(scope="module")
def study():
    """With a second product that is half as wet again as the first, and lacks the first year."""
    study = with_districts(make_study(gauges=15))
    later = study.background.values[12:]
    wetter = grid_product(
        "Wetter", 1.5 * later.values, study.times[12:], later["lat"].values, later["lon"].values
    )
    return replace(study, products={**study.products, "Wetter": wetter})


@pytest.fixture(scope="module")
def scaled(study):
    return rs.fit(study, "scaling")


@pytest.fixture(scope="module")
def held_out(study):
    return rs.validate(study, "climatology")


def test_a_score_is_that_of_the_chosen_readings_beside_the_baselines(held_out):
    table = rs.scoreboard(held_out, ["MAE", "relative_bias"], times="2002:", months="JJAS")
    rows = held_out.table().query("date >= '2002' and date.str[5:] in ['06', '07', '08', '09']")
    assert list(table["name"].unique()) == ["climatology", "Coarse", "scaling"]
    assert table["value"][0] == pytest.approx((rows["median"] - rows["observed"]).abs().mean())
    assert table["value"][3] == pytest.approx(rows["mean"].sum() / rows["observed"].sum() - 1)
    assert list(table["units"]) == ["mm/day"] * 3 + ["fraction"] * 3
    assert "simulated" in table.attrs


def test_results_can_be_renamed_and_one_can_be_the_reference(study, held_out):
    results = {"mine": held_out, "raw": rs.validate(study, "Coarse")}
    table = rs.scoreboard(results, "crpss", reference="mine", baselines=False).set_index("name")
    assert list(table.index) == ["mine", "raw"]
    assert table.loc["mine", "value"] == 0 != table.loc["raw", "value"]


def test_the_diagrams_count_events_above_the_threshold(study, held_out):
    bins = rs.reliability(held_out, threshold=2)
    assert bins["count"] @ bins["frequency"] == pytest.approx((held_out.table()["observed"] > 2).sum())
    product = rs.validate(study, "Coarse")
    point, rows = rs.roc(product, threshold=2).iloc[0], product.table()
    assert point["hit_rate"] == pytest.approx((rows["mean"][rows["observed"] > 2] > 2).mean())


def test_a_difference_is_over_the_time_that_both_have(study):
    maps = rs.difference(study, "Wetter", "Coarse", box=(77, 31, 79, 32), months=[7])
    july = study.background.values.sel(time=["2002-07-01", "2003-07-01"], lat=maps["lat"], lon=maps["lon"])
    np.testing.assert_allclose(maps["difference"], 0.5 * july.mean("time"), rtol=1e-5)
    np.testing.assert_allclose(maps["relative_difference"], 0.5, rtol=1e-5)
    assert [maps[name].units for name in maps] == ["mm/day"] * 3 + ["1"]
    with pytest.warns(UserWarning, match="Wetter covers 2002-01 to 2003-12.*leaves out 12 months"):
        rs.difference(study, "Wetter", "Coarse", times="2001:2002")


def test_power_goes_with_the_square_of_the_amounts_unless_standardised(study):
    for standardise, ratio, units in ((False, 1.5**2, "(mm/day)² km²"), (True, 1, "km²")):
        table = rs.spectra(study, ["Wetter", "Coarse"], times="2002-07", standardise=standardise)
        power = table.pivot(index="wavelength_km", columns="name", values="power")
        assert (power["Wetter"] / power["Coarse"]).iloc[0] == pytest.approx(ratio, rel=1e-3)
        assert set(table["units"]) == {units}


def test_a_region_gets_the_total_of_its_cells(study, scaled):
    table = rs.region_totals(study, scaled, times=2002, months="JJAS")
    rates = scaled.fields((76, 30, 78, 33), "2002-06:2002-09")["mean"]
    cells = (rates * rates["time"].dt.days_in_month).sum("time")
    expected = float(cells.weighted(np.cos(np.radians(cells["lat"]))).mean())
    assert table.loc["West", "mean"] == pytest.approx(expected, rel=0.01)
    assert (table.loc["West", "units"], table.attrs["period"]) == ("mm", "2002-06 to 2002-09")
    assert set(rs.region_totals(study, scaled)["units"]) == {"mm a year"}


def test_mistakes_are_refused_with_a_reason(study, scaled, held_out):
    mistakes = {
        "only held-out predictions": lambda: rs.scoreboard(scaled),
        "two of the results are called": lambda: rs.roc([held_out, held_out]),
        "no held-out reading falls": lambda: rs.reliability(held_out, times=1999),
        "nearest is 'Wetter'": lambda: rs.difference(study, "wet", "Coarse"),
        "a value for each month": lambda: rs.difference(make_study(step="day"), scaled, "Coarse"),
        "no spectrum of Coarse: the box reaches": lambda: rs.spectra(study, "Coarse", box=(70, 30, 78, 33)),
        "does not cover the baseline": lambda: rs.region_totals(study, "Coarse", baseline="1991:2020"),
        "no set of regions 'Basins'": lambda: rs.region_totals(study, scaled, regions="Basins"),
        "those are not outlines": lambda: rs.region_totals(study, scaled, regions=(76, 30, 78, 33)),
    }
    for message, mistake in mistakes.items():
        with pytest.raises(rs.InputError, match=message):
            mistake()
