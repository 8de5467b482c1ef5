"""The first ever start, which makes the demo, and pan and zoom on a very large grid."""

import time
from collections.abc import Iterator

from benchmarks import large_study
from benchmarks.figures import Figure
from benchmarks.gestures import DRAWN, chromium, moving, serving, wait_until_idle
from tests.browser import visiting


def measure() -> Iterator[Figure]:
    with chromium() as (browser, folder):
        own_cache = {"RAINSHADOW_CACHE": str(folder / "cache")}
        start = time.perf_counter()
        with serving(folder, "demo", **own_cache) as server, visiting(browser, server.url) as tab:
            tab.figure(DRAWN)
            yield Figure("First ever start of the demo, to a live map", time.perf_counter() - start, "s", 30)

        study = large_study.build(folder)
        with serving(folder, study, **own_cache) as server, visiting(browser, server.url) as tab:
            tab.figure(large_study.PRODUCT)
            wait_until_idle(server)
            yield from moving(tab, "2100 × 3500 × 120")
