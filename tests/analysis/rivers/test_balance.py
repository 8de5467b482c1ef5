"""In a climate with no evaporation, so that each answer can be worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

from rainshadow.analysis import fit
from rainshadow.analysis.rivers import held_out
from rainshadow.analysis.rivers.balance import balances_of_products, water_balance
from rainshadow.analysis.rivers.scores import river_scores, verdict
from rainshadow.data.errors import InputError
from tests.gauged_rivers import with_rivers
from tests.synthetic import grid_product, make_study

STUDY = with_rivers(make_study(gauges=12, steps=24))


def changed(**columns):
    return replace(STUDY, rivers=replace(STUDY.rivers, table=STUDY.rivers.table.assign(**columns)))


def test_normals_of_500_mm_against_rivers_of_1000_750_400_and_625():
    table = water_balance(STUDY, STUDY.normals["Even"])
    assert list(table["runoff"]) == pytest.approx([500] * 5, rel=1e-4)
    assert list(table["factor"][:4]) == pytest.approx([2, 1.5, 0.8, 1.25], rel=1e-3)
    assert table["upper"].isna().all() and "beyond any on record" in table.loc["Flood", "flag"]
    scores = river_scores(table)
    expected = [4, 0.75, np.sqrt(1.25 * 1.5), (0.8 + 2 / 3) / 2]
    assert list(scores[["rivers", "above", "miss", "ratio"]]) == pytest.approx(expected, rel=1e-3)
    assert "too dry: the typical river asks for 38% more" in verdict(table, "Even")


def test_water_from_shrinking_glaciers_is_not_asked_of_precipitation():
    study = changed(glacier_loss=[500.0, 0, 0, 0, 0])
    table = water_balance(study, study.normals["Even"])
    assert list(table.loc["Inner", ["runoff", "factor"]]) == pytest.approx([1000, 1], rel=1e-3)
    assert river_scores(table)["above"] == 0.5
    assert "exceeds its runoff" in changed(glacier_loss=800.0).rivers.flags["North"]


def test_a_product_without_aprils_has_no_row_and_stops_no_other():
    grid = STUDY.background.values.compute()
    holed = grid_product(
        "Holed", grid.where(grid["time.month"] != 4).values, STUDY.times, grid["lat"], grid["lon"]
    )
    study = replace(STUDY, products={"Holed": holed, **STUDY.products})
    assert list(balances_of_products(study)) == ["Coarse", "Even"]


def test_a_products_year_is_the_sum_of_its_calendar_months():
    """Eighteen months hold two springs and one autumn."""
    study = with_rivers(make_study(gauges=12, steps=18))
    cells = study.background.values.sel(lon=slice(79, 79.6), lat=slice(30.4, 31)).mean(("lat", "lon"))
    months = cells.groupby("time.month").mean().values
    expected = months @ [31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
    assert water_balance(study, study.background).loc["East", "precipitation"] == pytest.approx(
        expected, rel=0.02
    )


def test_a_fold_is_fitted_without_its_rivers_or_any_that_overlap_them(monkeypatch):
    trained = []

    def recording(study, *given, **named):
        trained.append(study.rivers.ids)
        return fit(study, *given, **named)

    monkeypatch.setattr(held_out, "fit", recording)
    table = held_out.held_out_balance(changed(fold=["a", "", "", "b", ""]), "best")
    assert trained == [["North", "East", "Flood"], ["Inner", "Outer", "North", "Flood"]]
    assert table["fold"].to_dict() == {"Inner": "a", "East": "b"} and not table["seen"].any()
    assert (table["runoff_lower"] < table["lower"]).all() and (table["upper"] < table["runoff_upper"]).all()


def test_without_a_fold_column_nested_catchments_stay_together():
    folds = held_out.river_folds(changed(fold="").rivers)
    assert folds["Inner"] == folds["Outer"] and folds.nunique() == 4


@pytest.mark.parametrize(
    ("study", "name", "cause"),
    [
        (replace(STUDY, temperature=None), "Even", "needs temperature"),
        (replace(STUDY, rivers=None), "best", "has no rivers"),
        (STUDY, "Evn", "no model, product or normals"),
        (with_rivers(make_study(gauges=12, steps=6)), "Coarse", "lacks some calendar months"),
    ],
)
def test_what_is_lacking_is_named(study, name, cause):
    with pytest.raises(InputError, match=cause):
        held_out.held_out_balance(study, name)
