"""Work that nobody is watching pauses for work that somebody is. Python's threads have no priorities of their own."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum

LOOK_SECONDS = 0.25
# However busy the server, a pause ends after PAUSE_SECONDS, and the work then runs for at least RUN_SECONDS.
RUN_SECONDS, PAUSE_SECONDS = 1.0, 3.0


class Urgency(IntEnum):
    BLOCKED = 0
    """Waiting for another thread's result. It neither pauses nor holds others up."""
    PREPARING = 1
    SCORING = 2
    AWAITED = 3


_running: dict[int, Urgency] = {}
_thread = threading.local()


@contextmanager
def working(urgency: Urgency) -> Iterator[None]:
    """Declare what the current thread is doing."""
    thread = threading.get_ident()
    before, _running[thread] = _running.get(thread), urgency
    try:
        yield
    finally:
        if before is None:
            del _running[thread]
        else:
            _running[thread] = before


def give_way() -> None:
    """Pause while more urgent work runs. Call it only where no lock is held that such work may need."""
    own = _running.get(threading.get_ident(), Urgency.AWAITED)
    if own == Urgency.BLOCKED or time.monotonic() < getattr(_thread, "runs_until", 0):
        return
    for _ in range(round(PAUSE_SECONDS / LOOK_SECONDS)):
        if max(list(_running.values()), default=own) <= own:
            return
        time.sleep(LOOK_SECONDS)
    _thread.runs_until = time.monotonic() + RUN_SECONDS
