"""Timing the dashboard in Chromium, from a user's gesture until what it asked for is painted."""

import os
import re
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import Browser, sync_playwright
from playwright.sync_api import TimeoutError as PlaywrightTimeout

from benchmarks.figures import Figure
from tests.browser import FLAGS, PLOTS, Server, Visit, chromium_path

DRAWN = re.compile(r"\w")  # the title of any figure that has something in it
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
# Notes when a map's new image was last painted.
WATCH_IMAGE = f"""() => {{
  window.watched = {{image: 0}}
  for (const view of ({PLOTS})("field")) {{
    const source = view.model.renderers.find((layer) => layer.name == "field").data_source
    let changed = false
    source.properties.data.change.connect(() => (changed = true))
    view.repainted.connect(() => {{
      if (changed) watched.image = Date.now()
      changed = false
    }})
  }}
}}"""
# Notes the first click or key, and the last time that a figure was painted or anything showed as busy.
WATCH_FIGURES = """() => {
  clearInterval(window.watching)
  window.figures = {asked: 0, active: 0, looked: 0}
  const active = () => (figures.active = performance.now())
  for (const kind of ["pointerdown", "keydown"]) addEventListener(kind, (e) => (figures.asked ||= e.timeStamp), true)
  const {prototype: plot} = Bokeh.Models.Plot.prototype.default_view
  plot.unwatched ??= plot._actual_paint
  plot._actual_paint = function () {
    this.unwatched()
    if (this.el.offsetWidth) active()
  }
  let was = false
  const views = new Map()
  const shown = (model) => {
    if (!views.get(model)) views.set(model, Bokeh.index.find_one(model))
    return views.get(model)?.el.offsetWidth
  }
  window.watching = setInterval(() => {
    const busy = [...Bokeh.documents[0].all_models]
      .some((model) => /aria-busy="true|<progress/.test(model.html ?? "") && shown(model))
    if (busy || was) active()
    was = busy
    figures.looked = performance.now()
  }, 40)
}"""
AT_REST = "figures.asked && figures.active > figures.asked && figures.looked > figures.active + 700"


@contextmanager
def chromium() -> Iterator[tuple[Browser, Path]]:
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        yield playwright.chromium.launch(executable_path=chromium_path(), args=FLAGS), Path(folder)


def serving(folder: Path, *arguments: object, **settings: str) -> Server:
    """A server that keeps its compiled source, as a user's does. `settings` are environment variables."""
    return Server(folder / "log", arguments, env={**os.environ, "PYTHONDONTWRITEBYTECODE": "", **settings})


def bare_server(folder: Path) -> Server:
    """Panel with one rasterised image and nothing else."""
    (folder / "bare.py").write_text(BARE_PAGE)
    return Server(
        folder / "bare.log", ["--address", "localhost", folder / "bare.py"], ("-m", "panel", "serve")
    )


def wait_until_idle(server: Server) -> None:
    """A new server scores its first run and prepares the tabs, which would also slow the bare page."""
    while psutil.Process(server.process.pid).cpu_percent(2) > 10:
        pass


def to_live_map(browser: Browser, url: str) -> float:
    """Seconds from the request to a map that can be moved, in a browser with an empty cache."""
    page = browser.new_page()
    page.goto(url, wait_until="commit")
    live = page.wait_for_function(f"({HAS_IMAGE}) && performance.now()", polling=50, timeout=90_000)
    seconds = live.json_value() / 1000
    page.close()
    return seconds


def to_rest(tab: Visit, act: Callable[[], object]) -> float:
    """Seconds from the click or key in `act` until every figure on show is finished and painted."""
    tab.page.evaluate(WATCH_FIGURES)
    act()
    tab.page.wait_for_function(AT_REST, polling=100)
    return tab.page.evaluate("clearInterval(watching), figures.active - figures.asked") / 1000


def moving(tab: Visit, shown: str) -> Iterator[Figure]:
    """From the end of each of thirty gestures until the image for the new extent is painted, if it needs one."""
    tab.settle()
    tab.page.evaluate(WATCH_IMAGE)
    taken = []
    for index in range(30):
        start = start_gesture(tab, index, 800 + index)
        with suppress(PlaywrightTimeout):
            tab.page.wait_for_function(f"watched.image > {1000 * start}", polling=50, timeout=2000)
        if tab.page.evaluate("watched.image") < 1000 * start:
            tab.settle()
        if (painted := tab.page.evaluate("watched.image") - 1000 * start) > 0:
            taken.append(painted)
    yield Figure(f"Pan or zoom on {shown}: median", np.median(taken), "ms")
    yield Figure(f"Pan or zoom on {shown}: 95th percentile", np.quantile(taken, 0.95), "ms", 200)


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
    tab.page.wait_for_function(f"watched.image > {1000 * start}", polling=50)
    return tab.page.evaluate("watched.image") / 1000 - start
