"""What a visitor sees in the seconds that the browser takes to load and draw the dashboard."""

import base64
import re
from functools import cache
from pathlib import Path

from bokeh.core.templates import get_env
from bokeh.document import Document
from bokeh.models import CustomJS
from jinja2 import Template

from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.timespan import Timespan, covered
from rainshadow.dashboard import pictures
from rainshadow.dashboard.widgets import FONT

SCRIPTS = ("patches/keyboard.js", "patches/drawing.js")
# The server first hands over the HTML and the scripts, and then builds the page while the browser reads those.
SCRIPTS_MS = 200
# Nothing here draws with WebGL, has a column of timestamps in a table, or uses GeoViews' editing tools.
UNUSED_SCRIPT = re.compile(r"<script [^>]*/(bokeh-gl|luxon|geoviews)\.min\.js[^>]*></script>")
# The tables' script is large, and a first map has no use for it. See drawing.js.
LATE_SCRIPT = re.compile(r'<script [^>]*src=("[^"]*/tabulator\.min\.js[^"]*")[^>]*></script>')


def install(document: Document, name: str, still: bytes = b"") -> None:
    """Give a document its HTML page, which shows the study's name and `still`, a JPEG, until it is ready."""
    document.template = _template()
    document.template_variables.update(name=name, still=base64.b64encode(still).decode())
    uncover = "document.querySelector('#opening:not(.resuming)')?.remove(); setTimeout(loadTables, 500)"
    document.js_on_event("document_ready", CustomJS(code=uncover))


def still_of(estimate: Estimate) -> bytes:
    """The map that a fresh visit opens on, as a JPEG."""
    from rainshadow.dashboard.figures.printing import render

    study = estimate.study
    timespan = covered(Timespan(study.times, study.step), estimate)
    scale = pictures.common_scale(study, timespan)
    picture = pictures.precipitation(study, estimate, timespan, study.bounds, scale=scale)
    return render(picture, study, "jpeg", dpi=150)


@cache
def _template() -> Template:
    page, *scripts = ((Path(__file__).parent / name).read_text("utf-8") for name in ("page.html", *SCRIPTS))
    known = {"font": FONT, "scripts_ms": SCRIPTS_MS, "scripts": "\n".join(scripts)}
    return get_env().from_string(page, known | {"needed": _needed})


def _needed(scripts: str) -> str:
    """Those of Panel's script tags that the page cannot start without."""
    return LATE_SCRIPT.sub(r"<script>window.tablesUrl = \1</script>", UNUSED_SCRIPT.sub("", scripts))
