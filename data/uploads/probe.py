"""Running readers in a child process, where a damaged file that crashes or hangs them harms nobody.

The children are shared by all visitors, so that their number and memory are bounded. Calls and answers pass
as pickles between our own two processes; nothing from an upload is ever unpickled.
"""

import atexit
import contextlib
import faulthandler
import gc
import importlib
import itertools
import logging
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rainshadow.data.errors import InputError
from rainshadow.data.io import limits
from rainshadow.data.io.archives import unpack_into

log = logging.getLogger("rainshadow")

CHILDREN = 2
_POLL_SECONDS = 0.2
_REMEDY = "It may be damaged or cut short; download or save it again, or cut it down."


class _Child:
    """Started when first needed, and again after it has died."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        atexit.register(self.stop)

    def start(self, *modules: str) -> "subprocess.Popen[bytes]":
        """A new child imports `modules` while it waits for its first call."""
        if self._process is None or self._process.poll() is not None:
            self.stop()
            # Each thread of a library reserves memory that counts against the cap.
            threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "DASK_NUM_WORKERS": "2"}
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, *modules],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | threads,
                start_new_session=True,
            )
        return self._process

    def stop(self) -> None:
        if (process := self._process) is not None:
            self._process = None
            process.kill()
            process.wait()

    def ask(self, call: bytes, waiting: Callable[[], None]) -> tuple[str, Any]:
        process, replies = self.start(), queue.SimpleQueue[tuple[str, Any]]()

        def converse() -> None:
            assert process.stdin and process.stdout
            try:
                process.stdin.write(call)
                process.stdin.flush()
                replies.put(pickle.load(process.stdout))
            except (OSError, EOFError, pickle.UnpicklingError):
                replies.put(("died", None))

        threading.Thread(target=converse, daemon=True).start()
        return _wait_for(replies, waiting)


# The child used last is the first to be used again, so the second starts only if two are needed at once.
_idle: queue.LifoQueue[_Child] = queue.LifoQueue()
for _ in range(CHILDREN):
    _idle.put(_Child())


def warm_up() -> None:
    """Start a child now, so that it is ready when an upload has arrived."""
    with contextlib.suppress(queue.Empty):
        child = _idle.get_nowait()
        try:
            child.start("rainshadow.data.drafts.drafter")
        finally:
            _idle.put(child)


def probe(
    function: Callable[..., Any],
    arguments: tuple,
    *,
    scratch: Path,
    seconds: float,
    waiting: Callable[[], None] = lambda: None,
) -> Any:
    """`function(*arguments)`, or an `InputError`. `waiting` is called meanwhile, and may raise to give up."""
    call = pickle.dumps((function, arguments, scratch, seconds, limits.PROBE_BYTES))
    child, outcome = _wait_for(_idle, waiting), "abandoned"
    started = time.monotonic()
    try:
        outcome, value = child.ask(call, waiting)
    finally:
        if outcome not in ("answer", "refusal"):
            child.stop()
        _idle.put(child)
    if outcome == "answer":
        return value
    if outcome == "refusal":
        raise value
    if outcome == "memory":
        cause = f"reading it takes more than {limits.PROBE_BYTES / limits.GB:g} GB of memory"
    elif outcome == "fault":
        log.error("A reader failed on an upload: %s", value)
        cause = "it could not be read"
    elif time.monotonic() - started >= seconds:
        cause = f"reading it was stopped after {seconds:.0f} s"
    else:
        cause = "it crashed the reader"
    raise InputError(cause, remedy=_REMEDY)


def _wait_for(items: "queue.Queue[Any] | queue.SimpleQueue[Any]", waiting: Callable[[], None]) -> Any:
    while True:
        try:
            return items.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            waiting()


def _serve() -> None:
    """The child's life: answer calls until the server goes."""
    import traceback

    # Whatever libraries print must not get among the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    for module in sys.argv[1:]:
        importlib.import_module(module)
    with Path(os.devnull).open("w") as nowhere, contextlib.suppress(EOFError, BrokenPipeError):
        for call in itertools.count():
            function, arguments, scratch, seconds, memory = pickle.load(sys.stdin.buffer)
            if call == 0:  # the reader's libraries are loaded now, and need no collecting
                gc.freeze()
            _cap_memory(memory)
            # This watchdog is native, so it fires even while a library holds the interpreter.
            faulthandler.dump_traceback_later(seconds, exit=True, file=nowhere)
            try:
                with unpack_into(scratch):
                    reply = pickle.dumps(("answer", function(*arguments)))
            except InputError as error:
                reply = pickle.dumps(("refusal", error))
            except MemoryError:
                reply = pickle.dumps(("memory", None))
            except Exception:  # noqa: BLE001 - logged by the server, and the file is refused
                reply = pickle.dumps(("fault", traceback.format_exc()))
            gc.collect()  # which closes the files and removes what was unpacked
            faulthandler.cancel_dump_traceback_later()
            answers.write(reply)
            answers.flush()


def _cap_memory(size: int) -> None:
    if sys.platform == "linux":
        import resource

        hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
        resource.setrlimit(resource.RLIMIT_DATA, (size if hard < 0 else min(size, hard), hard))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


if __name__ == "__main__":
    _serve()
