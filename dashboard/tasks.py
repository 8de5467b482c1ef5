"""Work that runs off the event loop, so that the page stays live."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any, TypeVar

import panel as pn
import param
from panel.io.state import set_curdoc
from tornado.ioloop import IOLoop

from rainshadow.analysis.progress import Cancelled, Progress
from rainshadow.dashboard.patches.bokeh_speed import at_once
from rainshadow.dashboard.right_of_way import Urgency, give_way, working
from rainshadow.data.errors import InputError

T = TypeVar("T")
Updates = deque[Callable[[], Any]]

log = logging.getLogger("rainshadow")

REPORT_SECONDS = 0.5
# Scoring starts this late, by when the figures that were asked for with it are under way.
SCORING_DELAY_SECONDS = 0.25


class Task(param.Parameterized):
    """A slot for one job at a time. A new job cancels the one before, whose result is never delivered.

    Outside a server, as in a test or a script, jobs run at once in the caller's thread.
    """

    busy = param.Boolean()
    done = param.Number(0.0, doc="The share of the job that is finished.")
    message = param.String(doc="What the job is doing.")
    error = param.String(doc="Why the last job failed, in words for the user.")

    def __init__(
        self, *, patient: bool = False, urgency: Urgency = Urgency.AWAITED, due: Updates | None = None
    ) -> None:
        """A `patient` task waits for the page to load, which its imports would otherwise slow.

        Each time that a job reports progress, it gives way to more urgent ones, of any visitor.
        Finished work waits in `due`. Tasks that share that queue update the page together, which is quicker.
        """
        super().__init__()
        self._patient, self._urgency = patient, urgency
        document = pn.state.curdoc
        self._document = document if document is not None and document.session_context else None
        self._job: object = None
        self._turn = threading.Lock()
        self._thread: threading.Thread | None = None
        self._due = Updates() if due is None else due

    def start(self, work: Callable[[Progress], T], then: Callable[[T], None]) -> None:
        """Run `work` in a thread, then `then` on the event loop. `work` must not touch widgets or state."""
        self._job = job = object()
        self.param.update(busy=True, done=0.0, message="", error="")
        if self._document is None:
            self._run(job, work, then)
            return
        self._thread = thread = threading.Thread(target=self._run, args=(job, work, then), daemon=True)
        if self._patient:
            pn.state.onload(thread.start)
        elif pn.state.loaded:  # the page's own changes are sent first, for the browser to draw meanwhile
            IOLoop.current().add_callback(thread.start)
        else:
            thread.start()

    def catch_up(self, seconds: float) -> bool:
        """Wait up to `seconds` for a running job, and apply its updates now. Returns whether there were any."""
        if self._thread is not None and self._thread.is_alive():
            self._thread.join(max(seconds, 0))
        due = bool(self._due)
        self._apply()
        return due

    def cancel(self) -> None:
        self._job = None
        self.busy = False

    def close(self) -> None:
        """Stop the job without updating any widget, as the page has closed."""
        self._job = None

    def _run(self, job: object, work: Callable[[Progress], T], then: Callable[[T], None]) -> None:
        reported = 0.0

        def progress(done: float, message: str) -> None:
            nonlocal reported
            give_way()
            if self._job is not job:
                raise Cancelled
            if message and time.monotonic() - reported > REPORT_SECONDS:
                reported = time.monotonic()
                self._deliver(job, lambda: self.param.update(done=float(done), message=message))

        def finish(result: T) -> None:
            self.busy = False
            then(result)

        if self._document is not None and self._urgency == Urgency.SCORING:
            time.sleep(SCORING_DELAY_SECONDS)
        # Jobs take turns, so after a burst of changes only the job under way and the latest one run.
        with self._turn, working(self._urgency):
            try:
                progress(0.0, "")
                result = work(progress)
            except Cancelled:
                return
            except Exception as error:  # noqa: BLE001 - shown to the user, and logged if unforeseen
                message = explain(error)
                self._deliver(job, lambda: self.param.update(busy=False, error=message))
                return
        self._deliver(job, lambda: finish(result))

    def _deliver(self, job: object, update: Callable[[], Any]) -> None:
        if (document := self._document) is None:
            update()
            return

        def apply() -> None:
            if self._due:
                with at_once():
                    self._apply()

        def when_loaded() -> None:
            # Panel drops some changes that are made while the browser is still drawing the page.
            with set_curdoc(document):
                pn.state.onload(apply)

        def schedule() -> None:
            if document.session_context is not None:
                document.add_next_tick_callback(when_loaded)

        if self._job is job and (context := document.session_context) is not None:
            self._due.append(lambda: update() if self._job is job else None)
            # Asked for from this thread, the callback is lost if the page is just then sending a batch of changes.
            context.server_context.application_context.io_loop.add_callback(schedule)

    def _apply(self) -> None:
        while self._due:
            self._due.popleft()()


def explain(error: Exception) -> str:
    if isinstance(error, InputError):
        message = str(error)
        return message if error.path else message[:1].upper() + message[1:]
    log.error("A job failed", exc_info=error)
    return f"That failed unexpectedly ({type(error).__name__}: {error}). The server's log has the details."
