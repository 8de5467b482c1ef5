"""The study that a server shows, opened again whenever one of its files has changed."""

import logging
import threading
import time
from contextlib import suppress
from functools import cache, partial

import dask

from rainshadow.dashboard.shared_results import Shared
from rainshadow.data.errors import InputError
from rainshadow.data.phrases import listing
from rainshadow.data.studies.fingerprints import FileStates, files_of_study
from rainshadow.data.studies.opening import open_study

log = logging.getLogger("rainshadow")

# New visitors are told of a change for this long.
NEWS_SECONDS = 3600
# Files count as written once they have been left alone for this long.
QUIET_SECONDS = 1.0


class ServedStudy:
    def __init__(self, name: str) -> None:
        self._name, self._lock = name, threading.Lock()
        self._files: FileStates | None = None
        self._opened: Shared | InputError
        self._changed_at = -float("inf")
        self.change = ""
        """Which files changed last, and when, as the start of a sentence."""

    @property
    def changed_lately(self) -> bool:
        return time.monotonic() - self._changed_at < NEWS_SECONDS

    def latest(self) -> Shared:
        """The study as its files are now, or an `InputError` if they do not open."""
        with self._lock:
            changed = self._files.changed() if self._files else []
            if changed or self._files is None:
                self._open()
            if changed:
                names = listing(dict.fromkeys(file.name for file in changed), 3)
                self.change = f"{names} changed on the server (noticed at {time.strftime('%H:%M %Z')})"
                self._changed_at = time.monotonic()
                log.info("%s changed, so the study was read again.", names)
            if isinstance(self._opened, InputError):
                raise self._opened.with_traceback(None)
            return self._opened

    def open_soon(self) -> None:
        """Open it in a thread. Much of that is reading files, which can go on beside Python's other work."""

        def work() -> None:
            with suppress(InputError):  # `latest` raises it again
                self.latest()

        threading.Thread(target=work, daemon=True).start()

    def when_written(self) -> Shared:
        """As `latest`, but it waits for a copy or a download that is under way. Not for the event loop."""
        files = self._files
        while files and files.changed():
            files = self._look()
            time.sleep(QUIET_SECONDS)
        return self.latest()

    def _open(self) -> None:
        files = self._look()  # first, so that a change made while the study opens is noticed next time
        try:
            self._opened = Shared(open_study(self._name))
        except InputError as error:
            self._opened = error
        self._files = files

    def _look(self) -> FileStates:
        return FileStates(partial(files_of_study, self._name))


@cache
def served_study(name: str) -> ServedStudy:
    """One for all visitors."""
    dask.config.config.setdefault("scheduler", "threads")  # else dask imports `distributed` to find one
    return ServedStudy(name)
