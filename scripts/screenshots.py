"""python -m scripts.screenshots: redraw the manual's pictures from the demo."""

import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.browser import FLAGS, Server, chromium_path, visiting

IMAGES = Path(__file__).parents[1] / "docs/images"
# Each tab, and words in the title of the figure that it draws last.
TABS = {
    "Map": "Estimated by",
    "Uncertainty": "How wet",
    "Regions": "was the driest",
    "Runoff": "Seasonal cycle",
}


def main() -> None:
    with (
        sync_playwright() as playwright,
        tempfile.TemporaryDirectory() as folder,
        Server(Path(folder) / "log", ["demo"]) as server,
        visiting(playwright.chromium.launch(executable_path=chromium_path(), args=FLAGS), server.url) as tab,
    ):
        tab.sees("Skill at rivers")
        for name, title in TABS.items():
            tab.press(name)
            tab.figure(title)
            tab.page.mouse.move(0, 0)
            tab.settle()
            tab.page.screenshot(path=IMAGES / f"{name.lower()}.png")


if __name__ == "__main__":
    main()
