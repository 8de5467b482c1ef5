import io

import pandas as pd
import pytest


@pytest.mark.parametrize("study", ["demo", "hma"])
def test_spectra_follow_a_box_that_is_drawn_and_then_typed(visit, study):
    tab = visit(study, "?tab=Spectra")
    tab.page.get_by_role("cell", name="best" if study == "demo" else "mfgp", exact=True).first.wait_for()
    tab.sees("77 to 79°E, 31 to 33°N")
    tab.settle()
    tab.drag([(84, 27), (88, 31)])
    tab.page.wait_for_url("**spectra.box=*")
    tab.settle()
    assert tab.layer("path", "x") == pytest.approx([84, 88, 88, 84, 84], abs=0.3)

    tab.type("West", "85.5")
    tab.sees("85.5 to 8")
    tab.settle()
    rows = pd.read_csv(io.BytesIO(tab.save("CSV table", figure=1)[1]), comment="#")
    finest = rows[rows["product"].str.startswith("TPHiPr")]
    assert finest["native limit (km)"].to_numpy() == pytest.approx(7.41, abs=0.01)
