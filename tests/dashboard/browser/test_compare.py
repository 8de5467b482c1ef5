import pytest
from playwright.sync_api import expect


@pytest.mark.parametrize(("study", "reference"), [("demo", "APHRODITE-like"), ("hma", "TPHiPr")])
def test_the_swipe_moves_in_the_browser_and_a_transect_is_drawn(visit, study, reference):
    tab = visit(study, '?compare.view="Swipe"')
    tab.press("Compare")
    tab.figure("gauges")
    tab.figure(reference)
    tab.sees("Shared: 20")
    tab.settle()
    divider = tab.page.get_by_role("slider", name="Swipe")
    before = divider.bounding_box()["x"]
    divider.press("Home")
    expect(divider).to_have_attribute("aria-valuenow", "0")
    assert 700 < before < 900
    assert divider.bounding_box()["x"] < before - 300

    tab.press("Elevation")
    tab.figure("Land in each band")
    tab.press("Transect")
    tab.figure("Terrain from A to B")
    expect(tab.page.get_by_text("Land in each band")).to_be_hidden()
    tab.settle()
    tab.drag([(76, 29), (80, 35)])
    tab.page.wait_for_url("**compare.line=*")
    tab.settle()
    assert tab.layer("path", "x") + tab.layer("path", "y") == pytest.approx([76, 80, 29, 35], abs=0.3)
