"""Where the defaults of Panel and Bokeh do not suit this dashboard."""

import logging
import posixpath

import panel as pn
from bokeh.settings import settings
from panel.io import document as sending
from panel.io.document import _dispatch_msgs
from panel.io.resources import LOCAL_DIST
from panel.reactive import Syncable
from tornado.websocket import WebSocketClosedError

from rainshadow.dashboard.patches.bokeh_speed import speed_up_bokeh


def configure_panel() -> None:
    """Call this for each new page."""
    pn.extension("tabulator")
    speed_up_bokeh()
    sending._dispatch_msgs = _send_waiting
    # Bokeh's validation catches only programming errors, and takes a tenth of the time to build a page.
    settings.perform_document_validation.set_value(False)
    # A click or an Enter that closely follows typing is otherwise handled without the document's lock, which
    # changing a Bokeh model needs. This is the mark that `pn.io.with_lock` sets.
    Syncable._event_coroutine.lock = True
    if (document := pn.state.curdoc) is not None:
        # Panel sets this as it sends the HTML. On a slow line the page may have expired and be built anew
        # without that step, and would then ask a CDN for its stylesheets.
        document.template_variables["dist_url"] = posixpath.join(pn.state.rel_path or "", LOCAL_DIST)
    logging.getLogger("asyncio").addFilter(_worth_logging)


async def _send_waiting(document: object) -> None:
    """When Panel has sent one update, it forgets any that was queued meanwhile, and a figure then stays "working"."""
    if document in sending._WRITE_MSGS:
        sending._WRITE_BLOCK[document] = True
    await _dispatch_msgs(document)


def _worth_logging(record: logging.LogRecord) -> bool:
    """Panel leaves a failed write behind when a visitor reloads while an update is on its way."""
    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))
