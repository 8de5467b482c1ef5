"""What a browser tab has uploaded and fitted, kept for a while after its page has gone, so that a reload finds it."""

import secrets
import threading
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from rainshadow.dashboard.shared_results import Shared

if TYPE_CHECKING:
    from rainshadow.data.uploads.workspace import Workspace

KEPT_SECONDS, KEPT_FOR = 3600, "an hour"
# Runs take memory. Beyond this many visits without a page, those that have waited longest go early.
MAX_WAITING = 20


@dataclass(eq=False)
class Visit:
    served: Shared
    """The server's study, as it was when this visit last looked."""
    shared: Shared
    """The study that is open: that one, or one made from uploads."""
    uploads: "Workspace | None" = None
    work: dict[str, Any] = field(default_factory=dict)
    """The runs on the open study and their skills, as parameters of a `State`."""

    def close(self) -> None:
        if self.uploads is not None:
            self.uploads.close()


class Visits:
    """Only its token, in the hands of the same user, leads to a visit. A token is never part of a link."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._kept: dict[str, tuple[Visit, str | None]] = {}
        self._pages: dict[str, int] = {}
        self._waiting: dict[str, threading.Timer] = {}

    def keep(self, visit: Visit, user: str | None) -> str:
        """Returns the token. `user` is whoever has logged in, if the server has a login."""
        token = secrets.token_urlsafe(32)
        with self._lock:
            self._kept[token], self._pages[token] = (visit, user), 1
        return token

    def resume(self, token: str, user: str | None) -> Visit | None:
        with self._lock:
            if token not in self._kept or self._kept[token][1] != user:
                return None
            if timer := self._waiting.pop(token, None):
                timer.cancel()
            self._pages[token] += 1
            return self._kept[token][0]

    def leave(self, token: str) -> None:
        """A page has gone. After a reload, the server learns of that only when the next page is already there."""
        with self._lock:
            self._pages[token] -= 1
            if self._pages[token] == 0:
                self._waiting[token] = timer = threading.Timer(KEPT_SECONDS, self._remove, [token])
                timer.daemon = True
                timer.start()
            for earliest in list(self._waiting)[:-MAX_WAITING]:
                self._remove(earliest)

    def _remove(self, token: str) -> None:
        with self._lock:
            if timer := self._waiting.pop(token, None):
                timer.cancel()
                del self._pages[token]
                self._kept.pop(token)[0].close()
