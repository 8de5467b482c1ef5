import re

from playwright.sync_api import expect

from rainshadow.data import Box


def tab_to(tab, control):
    """Press Tab until the control has the focus."""
    for _ in range(60):
        tab.page.keyboard.press("Tab")
        if control.evaluate("(element) => element.matches(':focus')"):
            return
    raise AssertionError(f"Tab never reaches {control}")


def test_an_upright_tablet_with_only_a_keyboard_finds_a_place_zooms_and_saves(visit):
    # A product's map saves at once, whereas a run's is first computed at every cell.
    tab = visit("demo", "?map.layer=%22ERA5-like%22", width=768, height=1024)
    page, keys = tab.page, tab.page.keyboard
    tab.figure("ERA5-like")
    expect(page.get_by_role("button", name="Map", exact=True)).to_have_attribute("aria-pressed", "true")
    chart = page.get_by_role("group", name="Map: the arrow keys")
    retrain = page.get_by_role("button", name="Retrain")
    assert chart.bounding_box()["width"] > 700
    assert chart.bounding_box()["y"] + chart.bounding_box()["height"] < retrain.bounding_box()["y"] < 990

    tab_to(tab, page.get_by_label("Search", exact=True))
    keys.type("lahore\n")
    tab.figure(re.compile(r"At 31\.\d\d°N 74\.\d\d°E"))

    tab_to(tab, page.get_by_role("button", name="Save", exact=True).first)
    keys.press("Enter")
    keys.press("ArrowDown")
    assert tab.download(lambda: keys.press("Enter"))[0].endswith(".svg")

    tab_to(tab, chart)
    for key in ("+", "+", "+", "ArrowUp"):
        keys.press(key)
    page.wait_for_url("**extent=*")
    tab.settle()
    box = Box(*map(float, re.search(r"extent=([^&]+)", page.url)[1].split(",")))
    assert box.east - box.west < 24 / 3 and box.north + box.south > 26 + 41 + 1
