from playwright.sync_api import expect

from tests.browser import PLOTS


def test_a_first_visit_on_a_phone_has_a_finding_help_and_retrain_and_no_key_on_the_land(visit):
    tab = visit("demo", width=390, height=844)
    page = tab.page
    tab.figure("Estimated by best")
    tab.sees("is the wettest of 22 basins")
    assert "Upper Indus" in tab.layer("names", "label")
    expect(page.get_by_role("button", name="Retrain")).to_be_in_viewport(ratio=1)
    tab.press("Help")
    page.get_by_role("dialog", name="Help").get_by_text("Which model to choose").click()
    tab.sees("far too dry over mountains")
    assert tab.too_wide() == []
    tab.press("Close")
    plot = page.evaluate(f"({PLOTS})('field')[0].el.getBoundingClientRect().bottom")
    assert page.locator(".legend").bounding_box()["y"] >= plot
