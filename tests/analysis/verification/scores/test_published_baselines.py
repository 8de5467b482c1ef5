"""The baselines on real gauges, against the figures that come with the data."""

from dataclasses import replace

import pytest

from rainshadow.analysis.verification.folds import make_folds
from rainshadow.analysis.verification.held_out import score_product, validate
from rainshadow.analysis.verification.scores import Sample
from rainshadow.analysis.verification.scores.board import mean_over_folds
from rainshadow.data.products import TableProduct
from rainshadow.data.steps import days_in
from rainshadow.data.studies.opening import open_study
from tests.verification import score


def raw_and_scaled(study):
    folds = make_folds(study, "column")
    return score_product(study, study.background, folds), validate(study, "scaling", folds=folds)


def unchecked(study):
    """The figures were made without quality control."""
    return replace(study, gauges=replace(study.gauges, checks=()))


def from_nearest_cells(study):
    grid, gauges = study.background, study.gauges.values
    cells = grid.values.sel(
        {axis: gauges[axis].reset_coords(drop=True) for axis in ("lat", "lon")}, method="nearest"
    )
    return replace(
        study, products={grid.name: TableProduct(grid.name, replace(grid.reading, values=cells.load()))}
    )


@pytest.mark.parametrize(
    ("name", "expected"), [("sparse", [1.206, 0.547, 1.128, 0.618]), ("rich", [1.206, 0.547, 1.140, 0.605])]
)
def test_europe(real_data, name, expected):
    sample = Sample.shared_by(raw_and_scaled(open_study(real_data / "europe" / f"{name}.toml")))
    assert list(mean_over_folds(sample, ["rmse", "r2"])["mean"]) == pytest.approx(expected, abs=1e-3)


def test_hma(real_data):
    study = unchecked(open_study(real_data / "hma/study.toml"))
    reading = study.gauges.reading
    totals = reading.values * days_in(reading.values.indexes["time"], "month")[:, None]
    kept = replace(reading, values=reading.values.where(totals < 1500))
    study = replace(study, gauges=replace(study.gauges, reading=kept))
    # The figures also count the 75 station-months in which GPCP lacks too many days to have a value here.
    maes = [score("mae", result) for result in raw_and_scaled(study)]
    assert maes == pytest.approx([0.881, 0.892], abs=4e-3)


def test_valparaiso(real_data):
    study = from_nearest_cells(unchecked(open_study(real_data / "valparaiso/study.toml")))
    assert score("crps", raw_and_scaled(study)[0]) == pytest.approx(1.89, abs=5e-3)
