import io
import re

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.browser import Server, visiting


@pytest.mark.parametrize("study", ["demo", "hma"])
def test_the_river_judges_the_products_or_the_tab_says_what_to_add(visit, study):
    tab = visit(study, "?tab=Runoff")
    if study == "hma":
        tab.sees("Add a [catchments.NAME] table")
        return
    tab.figure("flow from Calibrated forcing")
    tab.sees("River (simulated)")
    tab.choose("Driven by", "APHRODITE-like")
    tab.figure("flow from APHRODITE-like")
    _, content = tab.download(lambda: tab.press("Save scores"))
    scores = pd.read_csv(io.BytesIO(content), comment="#", index_col="driven_by")
    # The demo's ERA5-like was made too wet, and its APHRODITE-like too dry at height.
    assert scores.loc["ERA5-like", "factor"] < 1 < scores.loc["APHRODITE-like", "factor"]
    tab.press("Sources")
    tab.sees("Snowmelt")


def test_the_mountains_open_on_a_run_of_best_whose_basins_can_supply_their_rivers(
    browser, real_data, tmp_path
):
    with Server(tmp_path / "log", [real_data / "mountains/study.toml"]) as server:
        with visiting(browser, server.url + "?tab=Runoff") as tab:
            tab.figure("Budyko: best (fit, not skill)")
            expect(tab.page.get_by_role("combobox", name="Run", exact=True)).to_contain_text("best: ")
            _, content = tab.download(lambda: tab.press("Save scores"))
            scores = pd.read_csv(io.BytesIO(content), comment="#", index_col="precipitation")
            assert scores["rivers"].iloc[0] > 200
            assert scores["above"].iloc[0] <= 0.1 < 0.3 < scores.loc["GPCP", "above"]

            tab.figure("What the rivers ask of best")
            tab.page.mouse.click(*tab.pixel(73, 38.3))
            tab.sees(re.compile(r"Asks for \d+% (more|less)"))
            expect(tab.page).to_have_url(re.compile("rivers="))
            assert tab.unnamed() == []
        assert tab.problems + server.complaints() == []
