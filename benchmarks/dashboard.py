"""How long a user of the mountains study waits, mostly as multiples of the time that a bare Panel page takes."""

import re
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser

from benchmarks import gestures
from benchmarks.figures import MOUNTAINS, Figure
from benchmarks.gestures import (
    WATCH_IMAGE,
    finish_gesture,
    moving,
    serving,
    to_live_map,
    to_rest,
    wait_until_idle,
)
from tests.browser import Visit, visiting

SCORED = re.compile("Skill .* rivers")
OPENED = ("Uncertainty", "Regions", "Compare", "Spectra", "Verification", "Gauges", "1 km", "Runoff", "Data")
REDRAWN = ("Map", "Uncertainty", "Regions", "Compare", "Spectra", "Verification", "Gauges")


def measure() -> Iterator[Figure]:
    with gestures.chromium() as (browser, folder):
        with gestures.bare_server(folder) as bare_page, serving(folder, MOUNTAINS) as server:
            with visiting(browser, server.url) as tab:
                tab.sees(SCORED)
                wait_until_idle(server)
            # In turns, so that both meet the same load on the machine.
            visits = [[to_live_map(browser, each.url) for each in (bare_page, server)] for _ in range(10)]
            bare, live = np.median(visits[1:], axis=0)
            yield Figure("A bare Panel page with one rasterised image, median of nine", bare, "s")
            yield Figure("A later visitor's live map, median of nine", live / bare, "times", 1)
            with visiting(browser, server.url) as tab:
                tab.figure("Estimated by")
                yield from moving(tab, "the run's map")
                tab.choose("Show", "TPHiPr")
                yield from moving(tab, "a product's map")
            with visiting(browser, server.url) as tab:
                yield from _opening(tab, bare)
                yield from _redrawing(tab, "", bare)
            with visiting(browser, server.url) as tab:
                yield from _retraining(tab)
        yield Figure("A later start, to a live map", _start(browser, folder) / bare, "times", 3.5)
        with serving(folder, "demo") as server, visiting(browser, server.url) as tab:
            tab.sees(SCORED)
            wait_until_idle(server)
            yield from _redrawing(tab, " on the demo", bare)


def _start(browser: Browser, folder: Path) -> float:
    """From the command to a map that can be moved. It is of the background until the first run is fitted."""
    start = time.perf_counter()
    with serving(folder, MOUNTAINS) as server, visiting(browser, server.url) as tab:
        tab.page.wait_for_function(gestures.HAS_IMAGE, polling=50)
        return time.perf_counter() - start


def _opening(tab: Visit, bare: float) -> Iterator[Figure]:
    """No one has opened these tabs on this server before."""
    tab.figure("Estimated by")
    tab.settle()
    for title in OPENED:
        taken = to_rest(tab, partial(tab.press, title))
        yield Figure(f"{title} first opens", taken / bare, "times", 0.7)


def _redrawing(tab: Visit, where: str, bare: float) -> Iterator[Figure]:
    """Each tab is given a period of its own, so that none profits from another's work."""
    for index, title in enumerate(REDRAWN):
        tab.press(title)
        tab.settle()
        if title == "Gauges":
            taken = to_rest(tab, partial(tab.press, "Heights"))
        else:
            tab.page.get_by_label("From", exact=True).fill(f"2011-{index + 2:02}")
            taken = to_rest(tab, partial(tab.page.keyboard.press, "Enter"))
        yield Figure(f"{title} redraws{where}", taken / bare, "times", 0.7)


def _retraining(tab: Visit) -> Iterator[Figure]:
    """Each time without one more gauge, so that nothing is remembered."""
    tab.figure("Estimated by")
    tab.press("Pick")
    tab.settle()
    taken = []
    for run in (2, 3, 4):
        tab.page.mouse.click(*tab.pixel(*(tab.layer("gauges", axis)[9 * run] for axis in ("lon", "lat"))))
        tab.sees(f"{run - 1} held out, to test")
        tab.settle()
        tab.page.evaluate(WATCH_IMAGE)
        start = time.time()
        tab.press("Retrain")
        taken.append(finish_gesture(tab, start))
        tab.sees(re.compile(rf"Skill at the {run - 1} gauges? held out"))
    yield Figure("Retrain to the new map, median of three", np.median(taken), "s", 3)
