import numpy as np
import pandas as pd
import pytest

import rainshadow as rs
from tests.synthetic import make_study, with_districts

STUDY = with_districts(make_study(gauges=12, steps=72))


@pytest.fixture(autouse=True)
def opened(monkeypatch):
    monkeypatch.setattr("rainshadow.data.studies.opening.open_study", lambda name: STUDY)


@pytest.mark.parametrize("name", ["scaling", "Coarse"])
def test_the_command_writes_pythons_numbers(name, run, tmp_path):
    out, years = tmp_path / "regions.csv", tmp_path / "years.csv"
    asked = ["--period", "2002:2006", "--months", "JJAS", "--baseline", "2001:2003"]
    printed = run("regions", "demo", "--model", name, "--out", out, "--years", years, *asked)
    assert "Normal is 2001-2003" in printed and "simulated" in printed
    source = rs.fit(STUDY, name) if name == "scaling" else name
    options = {"times": "2002:2006", "months": "JJAS", "baseline": "2001:2003"}
    written, columns = (
        pd.read_csv(out),
        ["mean", "lower", "upper", "km3", "trend", "trend_lower", "trend_upper"],
    )
    assert list(written.columns[:8]) == ["region", *columns] and written["trend"][:2].notna().all()
    np.testing.assert_allclose(written[columns], rs.region_totals(STUDY, source, **options)[columns], 1e-6)
    np.testing.assert_allclose(
        pd.read_csv(years)["departure"], rs.region_years(STUDY, source, **options)["departure"], 1e-6
    )


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        (["--model", "Corse"], "nearest is 'Coarse'"),
        (["--model", "Coarse", "--baseline", "1991:2020"], "does not cover the baseline"),
        (["--model", "Coarse", "--regions", "Basins"], "no set of regions"),
        (["--model", "Coarse", "--period", "2001-01:2001-03", "--months", "JJAS"], "none of those months"),
        (["--model", "Coarse", "--option", "kernel=paper"], "has no options"),
    ],
)
def test_mistakes_are_refused(flags, reason, run):
    assert reason in run("regions", "demo", *flags, status=2)
