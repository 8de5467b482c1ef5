"""Moving large files through the page's own socket, a piece at a time, straight to and from disk."""

import base64
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, ClassVar

from panel.custom import JSComponent

from rainshadow.dashboard.tasks import explain
from rainshadow.data.errors import InputError
from rainshadow.data.io import limits
from rainshadow.data.uploads.folder import Arrival

# Bokeh closes the socket on a message over 20 MB, and the event loop waits while a piece is decoded.
PIECE_BYTES = 2 * limits.MB

_STYLE = """
.zone { display: flex; flex-wrap: wrap; gap: 4px 8px; align-items: center; padding: 4px 10px; font-size: 13px;
  border: 1.5px dashed #9aa5b1; border-radius: 6px; color: #52606d; }
.zone.over { background: #e8f1f8; border-color: #17567f; }
span { flex: 1 0 auto; }
button { font: inherit; color: #17567f; background: white; border: 1px solid #c3ccd5; border-radius: 6px;
  padding: 4px 9px; cursor: pointer; }
button:disabled { opacity: .5; }
button:focus-visible { outline: 2px solid #e69f00; }
progress { accent-color: #17567f; }
"""


class Transfer(JSComponent):
    """The place to drop files. Whatever the browser says is checked here."""

    _esm = Path(__file__).with_name("transfer.js").read_text(encoding="utf-8")
    _stylesheets: ClassVar = [_STYLE]

    def __init__(
        self,
        expect: Callable[[list[tuple[str, int]]], Arrival],
        arrived: Callable[[Arrival], None],
        refused: Callable[[str], None],
        **layout: Any,
    ) -> None:
        super().__init__(**layout)
        self._expect, self._arrived, self._refused = expect, arrived, refused
        self._arrival: Arrival | None = None
        self._outgoing: IO[bytes] | None = None

    def send(self, name: str, file: Path) -> None:
        """Have the browser save a file."""
        self.stop()
        self._outgoing = file.open("rb")
        self._send_msg({"kind": "file", "name": name, "size": file.stat().st_size})

    def stop(self) -> None:
        if self._arrival:
            self._arrival.discard()
        if self._outgoing:
            self._outgoing.close()
        self._arrival = self._outgoing = None

    def _handle_msg(self, message: Any) -> None:
        try:
            self._follow(message)
        except InputError as error:
            self.stop()
            self._send_msg({"kind": "rest"})
            self._refused(explain(error))

    def _follow(self, message: Any) -> None:
        match message:
            case {"kind": "offer", "files": list(files)}:
                self.stop()
                self._arrival = self._expect([_entry(file) for file in files])
                self._ask(self._arrival)
            case {"kind": "piece", "offset": offset, "content": str(content)}:
                # A piece of an upload that was stopped may still be on its way.
                if self._arrival and offset == self._arrival.received:
                    self._arrival.write(_decoded(content))
                    self._ask(self._arrival)
            case {"kind": "want"}:
                if self._outgoing and (piece := self._outgoing.read(PIECE_BYTES)):
                    self._send_msg({"kind": "piece", "content": base64.b64encode(piece).decode()})
                    if len(piece) < PIECE_BYTES:
                        self.stop()
            case {"kind": "stop"}:
                self.stop()
            case _:
                raise _garbled()

    def _ask(self, arrival: Arrival) -> None:
        if not arrival.complete:
            self._send_msg({"kind": "want", "offset": arrival.received, "length": PIECE_BYTES})
            return
        self._arrival = None
        self._send_msg({"kind": "rest"})
        self._arrived(arrival)


def _entry(file: Any) -> tuple[str, int]:
    match file:
        case [str(name), int(size)]:
            return name, size
    raise _garbled()


def _decoded(content: str) -> bytes:
    try:
        return base64.b64decode(content, validate=True)
    except ValueError:
        raise _garbled() from None


def _garbled() -> InputError:
    return InputError("the browser could not read or send the files", remedy="Choose them again.")
