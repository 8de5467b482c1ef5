"""Driving the dashboard in Chromium, as a user would. Tests and benchmarks share this."""

import os
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from urllib.error import URLError
from urllib.request import urlopen

from playwright.sync_api import expect

FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
PATIENCE_MS = 90_000

# The visible plots that have a layer of this name, from top left to bottom right.
PLOTS = """(name) => [...Bokeh.index.query((view) => view.model instanceof Bokeh.Models.Plot)]
  .filter((view) => view.el.offsetWidth > 0 && view.model.name != "thumbnail")
  .filter((view) => view.model.renderers.some((layer) => layer.name == name))"""


def chromium_path():
    names = (os.environ.get("RAINSHADOW_CHROMIUM"), "chromium", "chromium-browser", "google-chrome")
    return next(filter(None, (shutil.which(name) for name in names if name)), None)


class Server:
    """The real command, in a process of its own."""

    def __init__(self, log, arguments, program=("-m", "rainshadow.cli", "serve"), **options):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        self.url, self.log = f"http://localhost:{port}/", log
        command = [sys.executable, *map(str, program), "--port", str(port), *map(str, arguments)]
        with log.open("w") as output:
            self.process = subprocess.Popen(command, stdout=output, stderr=subprocess.STDOUT, **options)

    def __enter__(self):
        deadline = time.monotonic() + 2 * PATIENCE_MS / 1000
        while self.process.poll() is None and time.monotonic() < deadline:
            try:
                urlopen(self.url + "static/js/bokeh.min.js").close()
                return self
            except URLError:
                time.sleep(0.1)
        self.__exit__()
        raise RuntimeError(f"the server did not start:\n{self.log.read_text()}")

    def __exit__(self, *_):
        self.process.terminate()
        self.process.wait()

    def complaints(self):
        return re.findall(
            r"^.*(?:Traceback|Error|ERROR|Warning|WARNING).*$", self.log.read_text(), re.MULTILINE
        )


class Visit:
    """One browser tab. `problems` gathers console errors and any request that leaves this computer."""

    def __init__(self, page):
        self.page, self.problems = page, []
        page.set_default_timeout(PATIENCE_MS)
        expect.set_options(timeout=PATIENCE_MS)
        local = ("http://localhost", "blob:", "data:", "file:")
        page.on("pageerror", lambda error: self.problems.append(str(error)))
        page.on("console", lambda message: message.type == "error" and self.problems.append(message.text))
        page.on("request", lambda request: request.url.startswith(local) or self.problems.append(request.url))

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).filter(visible=True).first.click()

    def choose(self, label, option):
        self.page.get_by_role("combobox", name=label, exact=True).filter(visible=True).select_option(
            label=option
        )

    def type(self, label, text):
        field = self.page.get_by_label(label, exact=True).filter(visible=True)
        field.fill(text)
        field.press("Enter")

    def sees(self, text):
        expect(self.page.get_by_text(text).filter(visible=True).first).to_be_visible()

    def figure(self, title):
        """Wait until a figure with this in its title is drawn and at rest."""
        found = self.page.locator('.title[aria-busy="false"]:visible', has_text=title).first
        expect(found).to_be_visible()
        return found

    def settle(self):
        """Wait until no visible figure is being worked on."""
        for _ in range(2):
            self.page.wait_for_timeout(300)
            expect(self.page.locator('[aria-busy="true"]:visible')).to_have_count(0)

    def unnamed(self):
        """The controls on show that a screen reader could not name."""
        roles = "button|checkbox|combobox|listbox|searchbox|slider|spinbutton|textbox"
        return re.findall(
            rf'^ *- (?:{roles})(?: "null"|(?! ")).*', self.page.locator("body").aria_snapshot(), re.M
        )

    def too_wide(self):
        """What reaches past the right edge of the window, other than inside a table that scrolls sideways."""
        return self.page.evaluate("""() => {
          const within = (parent) => [...parent.children].flatMap((element) => {
            if (element.matches(".bk-GlyphRenderer")) return []  // unseen, and drawn on the canvas instead
            const {right, width} = element.getBoundingClientRect()
            if (width && right > innerWidth + 1) return [`${element.className}: ${element.textContent.slice(0, 40)}`]
            if (element.matches(".tabulator, [style*='overflow-x: auto'], [style*='overflow: auto']")) return []
            return [...within(element), ...(element.shadowRoot ? within(element.shadowRoot) : [])]
          })
          return within(document.body)
        }""")

    def layer(self, name, column, plot=0):
        """A column of a map's layer, as the browser holds it."""
        code = f"""([name, column, plot]) => {{
          const layer = ({PLOTS})(name)[plot].model.renderers.find((layer) => layer.name == name)
          const values = layer.data_source.data[column]
          return Array.from(column == "image" ? values[0] ?? [] : values)
        }}"""
        return self.page.evaluate(code, [name, column, plot])

    def pixel(self, lon, lat, plot=0):
        """Where a place lies on the page."""
        code = f"""([lon, lat, plot]) => {{
          const view = ({PLOTS})("field")[plot], corner = view.canvas_view.el.getBoundingClientRect()
          return [corner.left + view.frame.x_scale.compute(lon), corner.top + view.frame.y_scale.compute(lat)]
        }}"""
        return self.page.evaluate(code, [lon, lat, plot])

    def drag(self, places, plot=0):
        """Hold the mouse down along some (lon, lat)."""
        first, *rest = (self.pixel(*place, plot) for place in places)
        self.page.mouse.move(*first)
        self.page.mouse.down()
        for point in rest:
            self.page.mouse.move(*point, steps=3)
        self.page.mouse.up()

    def save(self, item, figure=0):
        """Download from a figure's Save menu; returns the name and the content."""
        self.page.get_by_role("button", name="Save", exact=True).filter(visible=True).nth(figure).click()
        return self.download(lambda: self.page.get_by_text(item).filter(visible=True).click())

    def download(self, act):
        with self.page.expect_download() as waiting:
            act()
        return waiting.value.suggested_filename, waiting.value.path().read_bytes()


@contextmanager
def visiting(browser, url, width=1280, height=720):
    page = browser.new_page(viewport={"width": width, "height": height})
    try:
        visit = Visit(page)
        page.goto(url)
        page.locator("#opening").wait_for(state="detached")
        yield visit
    finally:
        page.close()
