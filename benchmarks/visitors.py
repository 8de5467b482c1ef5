"""One server, many visitors."""

import time
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np
import psutil
from playwright.sync_api import Browser

from benchmarks.dashboard import HMA, WATCH, chromium, finish_gesture, start_gesture
from benchmarks.figures import Figure
from tests.browser import Server, visiting

BARE_PAGE = """
import holoviews as hv, numpy as np, panel as pn
from holoviews.operation.datashader import rasterize

hv.extension("bokeh")
values = pn.state.as_cached("values", lambda: np.random.default_rng(0).random((2100, 3500), "float32"))
pn.panel(rasterize(hv.Image(values)).opts(responsive=True)).servable()
"""
HAS_IMAGE = """!window.opening && window.Bokeh?.index
  && [...Bokeh.index.query((view) => view.model.type == "GlyphRenderer")]
  .some((view) => view.model.data_source.data.image?.length && view.has_finished())"""
# When the browser painted the still that stands in for the map, in ms from the request.
WATCH_STILL = """new PerformanceObserver((seen) => (window.still = seen.getEntries()[0].startTime))
  .observe({type: "element", buffered: true})"""
# Bokeh forgets a closed page within this time.
FORGETTING_SECONDS = 35


def measure() -> Iterator[Figure]:
    with chromium() as (browser, folder):
        (folder / "bare.py").write_text(BARE_PAGE)
        arguments = ["--address", "localhost", folder / "bare.py"]
        with Server(folder / "log", arguments, ("-m", "panel", "serve")) as server:
            bare, _ = _first_map(browser, server.url)
        with Server(folder / "log", [HMA]) as server:
            with visiting(browser, server.url) as tab:
                tab.sees("Skill by")
            live, still = _first_map(browser, server.url)
            yield Figure("A later visitor on hma sees a still of the map", still, "s", 2.5)
            yield Figure("The map is live", live, "s", 2.5)
            yield Figure("A bare Panel page with one rasterised image is live", bare, "s")
            yield Figure("Ours over the bare page", live / bare, "times", 1)
            yield from _crowd(browser, server)
            yield from _memory(browser, server)


def _first_map(browser: Browser, url: str) -> np.ndarray:
    """Seconds to the live map and to a still: medians of five visits after the first, each with an empty cache."""
    taken = []
    for _ in range(6):
        page = browser.new_page()
        page.add_init_script(WATCH_STILL)
        page.goto(url, wait_until="commit")
        live = page.wait_for_function(f"({HAS_IMAGE}) && performance.now()", polling=50, timeout=90_000)
        taken.append([live.json_value(), page.evaluate("window.still ?? NaN")])
        page.close()
        time.sleep(1)
    return np.median(taken[1:], axis=0) / 1000


def _crowd(browser: Browser, server: Server) -> Iterator[Figure]:
    """One visitor retrains again and again, while nine pan and zoom the first run, each in their own part of it.

    Someone makes a gesture every second.
    """
    with ExitStack() as stack:
        trainer, *others = (stack.enter_context(visiting(browser, server.url)) for _ in range(10))
        for tab in others:
            tab.figure("Estimated by")
            tab.page.evaluate(WATCH)
        trainer.press("Pick")
        taken = []
        for round_ in range(8):
            gauge = (trainer.layer("gauges", axis)[9 * round_] for axis in ("lon", "lat"))
            trainer.page.mouse.click(*trainer.pixel(*gauge))
            trainer.press("Retrain")
            starts = []
            for number, tab in enumerate(others):
                starts.append(start_gesture(tab, round_, x=600 + 45 * number))
                time.sleep(1)
            taken += [finish_gesture(tab, start) for tab, start in zip(others, starts, strict=True)]
        trainer.figure(f"on {len(trainer.layer('gauges', 'lon')) - 8} gauges")
        problems = [line for tab in (trainer, *others) for line in tab.problems] + server.complaints()
    yield Figure("Ten visitors, one retraining: map updates, median", np.median(taken), "s")
    yield Figure("The same, 95th percentile", np.quantile(taken, 0.95), "s", 2)
    yield Figure("Errors in their consoles and the log", len(problems), "", 0)


def _memory(browser: Browser, server: Server) -> Iterator[Figure]:
    resident = {}
    for count in range(1, 101):
        with visiting(browser, server.url) as tab:
            tab.figure("Estimated by")
        if count in (50, 100):
            time.sleep(FORGETTING_SECONDS)
            resident[count] = psutil.Process(server.process.pid).memory_info().rss / 1e6
    yield Figure("Server memory after 100 pages", resident[100], "MB")
    yield Figure("Its growth over the last 50", 100 * (resident[100] / resident[50] - 1), "%", 5)
