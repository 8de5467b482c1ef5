"""One server, many visitors: ten at once, and then a hundred in turn."""

import time
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np
import psutil
from playwright.sync_api import Browser

from benchmarks.figures import REAL_DATA, Figure
from benchmarks.gestures import WATCH_IMAGE, chromium, finish_gesture, serving, start_gesture
from tests.browser import Server, visiting

# Bokeh forgets a closed page within this time.
FORGETTING_SECONDS = 35


def measure() -> Iterator[Figure]:
    with chromium() as (browser, folder), serving(folder, REAL_DATA / "hma/study.toml") as server:
        with visiting(browser, server.url) as tab:
            tab.sees("Skill by")
        yield from _crowd(browser, server)
        yield from _memory(browser, server)


def _crowd(browser: Browser, server: Server) -> Iterator[Figure]:
    """One visitor retrains again and again, while nine pan and zoom the first run, each in their own part of it.

    Someone makes a gesture every second.
    """
    with ExitStack() as stack:
        trainer, *others = (stack.enter_context(visiting(browser, server.url)) for _ in range(10))
        for tab in others:
            tab.figure("Estimated by")
            tab.page.evaluate(WATCH_IMAGE)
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
