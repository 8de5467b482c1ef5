import asyncio
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from unittest.mock import Mock

from bokeh.document import Document
from panel.io import document as sending

from rainshadow.dashboard.patches.panel_setup import configure_panel


def test_an_update_that_is_queued_just_as_another_has_gone_is_sent_too(monkeypatch):
    configure_panel()
    document, connection, sent = Document(), Mock(_socket=SimpleNamespace()), []
    connection.protocol.create = lambda kind, events: events

    async def update_twice():
        gone = asyncio.get_running_loop().create_future()

        def write(connection, msg):
            sent.append(msg)
            return [gone]

        monkeypatch.setitem(sending.extra_socket_handlers, SimpleNamespace, write)
        sending.schedule_write_events(document, [connection], "working")
        await asyncio.sleep(0)
        gone.set_result(None)
        sending.schedule_write_events(document, [connection], "done")
        await asyncio.sleep(0.01)

    with ThreadPoolExecutor(1) as pool:  # the browser tests leave an event loop running in this thread
        pool.submit(asyncio.run, update_twice()).result()
    assert sent == ["working", "done"]
