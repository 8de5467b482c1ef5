"""The dashboard in Chromium: from a user's gesture to the new figure."""

import re
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, sync_playwright

from benchmarks.figures import REAL_DATA, Figure
from tests.browser import FLAGS, PLOTS, Server, Visit, chromium_path, visiting

DRAWN = re.compile(r"\w")  # the title of any figure that has something in it
HMA = REAL_DATA / "hma/study.toml"

# Notes when a map's image last changed.
WATCH = f"""() => {{
  window.watched = {{image: 0}}
  for (const view of ({PLOTS})("field")) {{
    const source = view.model.renderers.find((layer) => layer.name == "field").data_source
    source.properties.data.change.connect(() => requestAnimationFrame(() => (watched.image = Date.now())))
  }}
}}"""
# Notes when the figures last came to rest, which their titles tell.
WATCH_TITLES = """() => {
  const titleOf = (view) => view.shadow_el?.querySelector(".title")
  const titles = () => [...Bokeh.index.query(titleOf)].map((view) => titleOf(view).outerHTML).join()
  window.watched = {titles: titles(), rested: 0}
  setInterval(() => {
    const now = titles()
    if (now != watched.titles && !now.includes('aria-busy="true"')) watched.rested = Date.now()
    watched.titles = now
  }, 50)
}"""
# Each of these tabs is given a period of its own, so that none profits from another's work.
REDRAWN = ("Map", "Uncertainty", "Regions", "Compare", "Spectra", "Verification", "Gauges")


@contextmanager
def chromium() -> Iterator[tuple[Browser, Path]]:
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        yield playwright.chromium.launch(executable_path=chromium_path(), args=FLAGS), Path(folder)


def measure() -> Iterator[Figure]:
    with chromium() as (browser, folder):
        for name, study, limit in (("hma", HMA, 3), ("demo", "demo", 5)):
            with Server(folder / "log", [study]) as server:
                yield from _retraining(browser, server, name, limit)
                yield from _redrawing(browser, server, name)


def start_gesture(tab: Visit, index: int, x: int = 800) -> float:
    """Zoom in, pan there and back, zoom out, and so on round."""
    mouse = tab.page.mouse
    mouse.move(x, 430)
    if (phase := index % 10) in (3, 4, 5, 6):
        mouse.down()
        mouse.move(x + (45 if phase % 2 else -45), 440)
        start = time.time()
        mouse.move(x + (90 if phase % 2 else -90), 450)
        mouse.up()
    else:
        start = time.time()
        mouse.wheel(0, -240 if phase < 3 else 330)
    return start


def finish_gesture(tab: Visit, start: float) -> float:
    tab.page.wait_for_function(f"watched.image > {1000 * start}")
    return tab.page.evaluate("watched.image") / 1000 - start


def _retraining(browser: Browser, server: Server, name: str, limit: float) -> Iterator[Figure]:
    """Each time without one more gauge, so that nothing is remembered."""
    with visiting(browser, server.url) as tab:
        tab.sees("Skill by")
        tab.press("Pick")
        taken = []
        for run in (2, 3, 4):
            tab.page.mouse.click(*tab.pixel(*(tab.layer("gauges", axis)[9 * run] for axis in ("lon", "lat"))))
            tab.settle()
            tab.page.evaluate(WATCH)
            start = time.time()
            tab.press("Retrain")
            taken.append(finish_gesture(tab, start))
            tab.figure(
                re.compile(rf"Change from .* to \S+ on {len(tab.layer('gauges', 'lon')) - run + 1} gauges")
            )
            tab.sees("left out")
        yield Figure(f"Retrain to the new map on {name}, median of three", np.median(taken), "s", limit)


def _redrawing(browser: Browser, server: Server, name: str) -> Iterator[Figure]:
    for index, title in enumerate(REDRAWN):
        with visiting(browser, f"{server.url}?tab={title}") as tab:
            tab.figure(DRAWN)
            tab.settle()
            if title != "Gauges":
                tab.page.get_by_label("From", exact=True).fill(f"2011-{index + 2:02}")
            tab.page.evaluate(WATCH_TITLES)
            start = time.time()
            tab.press("Heights") if title == "Gauges" else tab.page.keyboard.press("Enter")
            tab.page.wait_for_function("watched.rested > 0", timeout=30_000)
            tab.settle()
            yield Figure(
                f"{title} tab redraws on {name}", tab.page.evaluate("watched.rested") / 1000 - start, "s", 2
            )
