import io

import pandas as pd
import pytest


@pytest.mark.parametrize("study", ["demo", "hma"])
def test_spectra_follow_a_box_that_is_drawn_and_then_typed(visit, study):
    tab = visit(study, "?tab=Spectra")
    tab.page.get_by_role("cell", name="best" if study == "demo" else "mfgp", exact=True).first.wait_for()
    tab.sees("77 to 79°E, 31 to 33°N")
    tab.settle()
    tab.drag([(79, 29), (83, 33)])
    tab.page.wait_for_url("**spectra.box=*")
    tab.settle()
    assert tab.layer("path", "x") == pytest.approx([79, 83, 83, 79, 79], abs=0.3)

    tab.type("West", "80.5")
    tab.sees("80.5 to 8")
    tab.settle()
    rows = pd.read_csv(io.BytesIO(tab.save("CSV table", figure=1)[1]), comment="#")
    finest = rows[rows["product"].str.startswith("TPHiPr")]
    assert finest["native limit (km)"].to_numpy() == pytest.approx(7.41, abs=0.01)

    if study == "hma":
        tab.page.get_by_role("button", name="Save", exact=True).filter(visible=True).last.click()
        tab.page.get_by_text("Title, size and panels").filter(visible=True).click()
        tab.type("Title", "वर्षा")
        tab.choose("Format", "SVG")
        assert tab.download(lambda: tab.press("Save figure"))[0] == "वर्षा.svg"
