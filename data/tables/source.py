"""One file being read: its text, its keys, and what there is to say about it."""

import codecs
import gzip
import re
import zlib
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from rainshadow.data.errors import InputError
from rainshadow.data.io import limits
from rainshadow.data.phrases import listing, quoted
from rainshadow.data.tables.keys import CellKeys

HEAD_BYTES = 256 * 1024
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# A code page is recognised by header words that appear only when the text is decoded with it.
_CODE_PAGES = {
    "gb18030": ("日期", "站号", "站名", "降水", "经度"),
    "cp1251": ("дата", "станци", "осадки", "широта"),
}


_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


@dataclass
class Remarks:
    """The notes and warnings of a reading, each with the files that gave rise to it."""

    notes: dict[str, list[str]] = field(default_factory=dict)
    warnings: dict[str, list[str]] = field(default_factory=dict)

    def note(self, sentence: str, origin: str = "") -> None:
        self.notes.setdefault(sentence, []).append(origin)

    def warn(self, sentence: str, origin: str = "") -> None:
        self.warnings.setdefault(sentence, []).append(origin)

    def sentences(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The notes and the warnings. A folder of a thousand files says each thing once."""

        def spell(remarks: dict[str, list[str]]) -> tuple[str, ...]:
            return tuple(
                f"{listing(dict.fromkeys(origins), 2)}: {text}" if any(origins) else text
                for text, origins in remarks.items()
            )

        return spell(self.notes), spell(self.warnings)


@dataclass(frozen=True, eq=False)
class Source:
    """A file, or one sheet of a workbook."""

    path: Path
    keys: CellKeys = field(default_factory=CellKeys)
    remarks: Remarks = field(default_factory=Remarks)
    sheet: str | None = None
    head_only: bool = False
    """Whether to stop after the first lines, for a preview."""
    gauges: Collection[str] = ()
    """The ids in the study's station table. They name stations, whatever else they may look like."""

    @property
    def label(self) -> str:
        """The sheet's name if it was given one, or else the file's without its ending."""
        if self.sheet is not None and not re.fullmatch(r"sheet ?\d*", self.sheet.lower()):
            return self.sheet
        return Path(self.path.name.removesuffix(".gz")).stem

    @property
    def name(self) -> str:
        return self.path.name if self.sheet is None else f"{self.path.name} (sheet '{self.sheet}')"

    def note(self, sentence: str) -> None:
        self.remarks.note(sentence, self.name)

    def warn(self, sentence: str) -> None:
        self.remarks.warn(sentence, self.name)

    def error(self, cause: str, remedy: str, *, line: int | None = None, column: str = "") -> InputError:
        place = [
            "" if self.sheet is None else f"sheet '{self.sheet}'",
            "" if line is None else f"{'line' if self.sheet is None else 'row'} {line}",
            f"column {quoted(column)}" if column else "",
        ]
        return InputError(cause, path=self.path, place=", ".join(filter(None, place)), remedy=remedy)

    @cached_property
    def magic(self) -> bytes:
        try:
            with self.path.open("rb") as file:
                return file.read(8)
        except OSError as error:
            raise self.error(f"could not be opened: {error.strerror}", "Check the path.") from error

    @property
    def is_workbook(self) -> bool:
        return self.magic.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))

    @cached_property
    def head(self) -> str:
        """The first whole lines, enough to tell the format by."""
        raw = self._bytes(HEAD_BYTES)
        text = self._decode(raw, whole=len(raw) < HEAD_BYTES)
        return text if len(raw) < HEAD_BYTES else text[: text.rfind("\n") + 1] or text

    @property
    def text(self) -> str:
        """All of it, unpacked and decoded, with newlines between lines."""
        if self.head_only:
            return self.head
        if not self.head:  # which also refuses what is not text, before the rest is read
            return ""
        limits.check_bytes(self.path.stat().st_size, limits.TABLE_BYTES, path=self.path)
        text = self._decode(self._bytes(limits.TABLE_BYTES + 1), whole=True)
        limits.check_count(text.count("\n"), limits.TABLE_ROWS, "lines", path=self.path)
        return text

    def _bytes(self, most: int) -> bytes:
        packed, size, content = self.magic.startswith(b"\x1f\x8b"), self.path.stat().st_size, bytearray()
        try:
            with gzip.open(self.path) if packed else self.path.open("rb") as file:
                while len(content) < most and (block := file.read(min(most, 4 * limits.MB))):
                    content += block
                    limits.check_unpacked(len(content), size, path=self.path)
                    limits.check_bytes(len(content), limits.TABLE_BYTES, "unpacks to over", path=self.path)
        except (OSError, EOFError, zlib.error) as error:
            raise self.error(f"is cut short or damaged ({error})", "Download or copy it again.") from error
        return bytes(content)

    def _decode(self, raw: bytes, *, whole: bool) -> str:
        encoding = _unicode_form(raw)
        try:
            try:
                text = codecs.getincrementaldecoder(encoding or "utf-8")().decode(raw, whole)
            except UnicodeError:
                if encoding:
                    raise
                encoding = self.keys.encoding
                text = (
                    raw.decode(encoding, "strict" if whole else "replace") if encoding else self._guess(raw)
                )
        except LookupError:
            raise self.error(
                f"'{encoding}' is not a text encoding", 'Set `encoding` to one such as "cp1252" or "gbk".'
            ) from None
        except UnicodeError as error:
            raise self.error(
                f"is not valid {encoding} ({error})", "Check `encoding`, or save the table as UTF-8."
            ) from error
        if "\0" in text:
            raise self.error("is not a table of text, or is damaged", "Give a CSV file or an .xlsx workbook.")
        text = text.replace("\ufeff", "").rstrip("\x1a")
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        return text

    def _guess(self, raw: bytes) -> str:
        """Text that is not Unicode, and whose code page nobody has named."""
        for encoding, words in _CODE_PAGES.items():
            start = raw[:4096].decode(encoding, "replace").lower()
            if any(word in start for word in words):
                return raw.decode(encoding, "replace")
        self.warn("Text that is not Unicode was read as cp1252. If names look wrong, set `encoding`.")
        # Files that were pasted together are UTF-8 in part.
        return raw.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)


def _unicode_form(raw: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that the zero bytes of UTF-16 give away."""
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:400:2], raw[1:400:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 10:
        return "utf-16-be"
    return None
