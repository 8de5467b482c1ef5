"""The spine, end to end: open a map, lasso gauges, retrain, and see the estimate, its uncertainty and its skill."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser import Server, visiting
from tests.conftest import ROOT

LASSO = [(68, 28), (68, 40), (80, 40), (80, 28)]


def chosen(tab):
    return tab.page.get_by_role("heading", name=re.compile("Gauges: "))


@pytest.mark.parametrize("study", ["demo", "hma"])
def test_lasso_retrain_and_see_the_result(visit, study):
    tab, model = visit(study), "best" if study == "demo" else "mfgp"
    tab.figure("Estimated by")
    before = np.array(tab.layer("field", "image"), dtype=float)
    lon, lat = (np.array(tab.layer("gauges", name)) for name in ("lon", "lat"))
    tab.press("Lasso")
    tab.drag(LASSO)
    expect(chosen(tab)).not_to_contain_text(f"{len(lon)} of")
    count = int(re.search(r"\d+", chosen(tab).inner_text())[0])
    assert count == pytest.approx(((lon > 68) & (lon < 80) & (lat > 28) & (lat < 40)).sum(), abs=3)

    tab.press("Retrain")
    tab.figure(f"{model} on {count} gauges")
    tab.sees(f"Skill at the {len(lon) - count} gauges held out")
    tab.figure(f"Change from {model} to {model} on {count} gauges")
    after = np.array(tab.layer("field", "image"), dtype=float)
    assert np.isfinite(after).mean() > 0.99 and not np.array_equal(after, before)

    tab.press("Show command")  # which is far down the side panel, and must stay in view
    tab.settle()
    expect(tab.page.get_by_text("rainshadow downscale")).to_be_in_viewport()

    tab.press("Explore")
    tab.settle()
    tab.page.mouse.click(*tab.pixel(77, 32))
    tab.figure("Seasonal cycle")
    tab.press("Uncertainty")
    tab.figure("How wet, and how sure")
    tab.sees("Less sure")
    name, content = tab.save("PNG image", figure=1)
    assert name.endswith(".png") and content.startswith(b"\x89PNG")

    other = visit(study, "?" + tab.page.url.partition("?")[2])
    other.figure(f"Estimate: {model} on {count} gauges")
    expect(chosen(other)).to_contain_text(f"{count} of")
    expect(other.page.get_by_text("does not use the")).to_have_count(0)


def test_zooming_reaches_single_cells_in_true_proportion(visit):
    tab = visit("demo", "?extent=77,32,77.2,32.1")
    tab.figure("Estimated by")
    tab.settle()
    (left, top), (right, bottom) = tab.pixel(77, 32.1), tab.pixel(77.1, 32)
    assert (right - left) / (bottom - top) == pytest.approx(np.cos(np.radians(33.5)), rel=0.01)
    cell = np.sqrt(
        tab.layer("field", "dw")[0] * tab.layer("field", "dh")[0] / len(tab.layer("field", "image"))
    )
    assert cell == pytest.approx(1 / 120, rel=0.01)
    tab.page.mouse.move(*tab.pixel(77.1, 32.05))
    tab.sees(re.compile(r"[\d,]+ mm a year at 32\.05°N 77\.10°E"))
    tab.drag([(77.1, 32.05), (77.05, 32.05)])
    expect(tab.page).to_have_url(re.compile(r"extent=77\.0"))


def test_the_page_stays_live_while_a_fit_runs_and_can_cancel_it(visit):
    tab = visit("demo")
    tab.figure("Estimated by")
    tab.press("None")
    expect(chosen(tab)).to_contain_text("0 of")
    tab.press("Retrain")
    tab.sees("needs at least 4 gauges")
    tab.press("Invert")
    tab.choose("Model", "forest-kriging")
    tab.press("Retrain")
    expect(tab.page.get_by_role("progressbar", name="Fitting")).to_be_visible()
    tab.press("Cancel")
    tab.sees("Cancelled")
    tab.figure("Estimated by")


def test_panel_serve_opens_a_study_even_if_the_page_expires_while_it_loads(browser, real_data, tmp_path):
    arguments = [
        "--address",
        "localhost",
        *("--check-unused-sessions", 100, "--unused-session-lifetime", 300),
        ROOT / "app.py",
        "--args",
        real_data / "valparaiso/study.toml",
        "--read-only",
    ]
    with Server(tmp_path / "log", arguments, ("-m", "panel", "serve")) as server:
        with visiting(browser, server.url + "app") as tab:
            tab.figure("vglm: 34 gauges")
            tab.sees("read-only")
            expect(tab.page.get_by_role("button", name="Retrain")).to_have_count(0)
        assert tab.problems + server.complaints() == []
