"""Telling the encoding of the names in a file of regions."""

import codecs
import re
from collections.abc import Sequence
from pathlib import Path

import geopandas as gpd

from rainshadow.data.errors import InputError
from rainshadow.data.io.archives import LocalFile
from rainshadow.data.io.files import parts_of

_REMEDY = 'Set `encoding` to that of its names, such as "gbk", "cp1251" or "cp1252".'
_RUSSIAN = re.compile(r"[А-ЯЁ]?[а-яё]+|[А-ЯЁ]")


def encoding_of(texts: Sequence[bytes], stated: str | None, path: Path, notes: list[str]) -> str:
    """UTF-8 if the texts are valid in it, as for tables; else the `stated` encoding; else a guess, with a note."""
    texts = [text for text in texts if not text.isascii()]
    if not texts or (_valid(texts, "utf-8") and not all(_decoded(text, "utf-8").isascii() for text in texts)):
        return "utf-8"
    try:
        candidates = [stated] if stated else _likely(texts)
        encoding = next(
            (name for name in candidates if b"a".decode(name, "ignore") and _valid(texts, name)), None
        )
    except LookupError:
        raise InputError(f"'{stated}' is not a text encoding", path=path, remedy=_REMEDY) from None
    if encoding is None:
        raise InputError(f"its names are not in {stated or 'UTF-8'}", path=path, remedy=_REMEDY)
    if not stated:
        notes.append(f"Text that is not Unicode was read as {encoding}. If names look wrong, set `encoding`.")
    return encoding


def declares_code_page(shapefile: Path) -> bool:
    """Whether its .cpg or its .dbf names one. Many programs declare Latin-1 or UTF-8 whatever they write."""
    parts = {part.suffix.lower(): LocalFile.local(part).head(32) for part in parts_of(shapefile)}
    if declared := parts.get(".cpg", b"").strip():
        return not re.search(rb"(?i)utf|65001|1252|8859.?1$|latin.?1$|oem|system", declared)
    return parts.get(".dbf", b"")[29:30] not in b"\x00\x03\x57\x58\x59"


def in_own_encoding(
    table: gpd.GeoDataFrame, source: LocalFile, stated: str | None, notes: list[str]
) -> gpd.GeoDataFrame:
    """A shapefile that was read as Latin-1, with its headings and texts decoded."""
    worded = [name for name in table.columns if any(isinstance(cell, str) for cell in table[name])]
    cells = {*table.columns, *(cell for name in worded for cell in table[name] if isinstance(cell, str))}
    texts = {cell: cell.encode("latin-1") for cell in cells if not cell.isascii()}
    encoding = encoding_of(list(texts.values()), stated, source.label, notes)
    words = {cell: _decoded(text, encoding) for cell, text in texts.items()}
    for name in worded:
        table[name] = table[name].map(lambda cell: words.get(cell, cell))
    return table.rename(columns=words)


def _decoded(text: bytes, encoding: str) -> str:
    """Without a last letter that is cut in half, as a shapefile's narrow columns leave it."""
    return codecs.getincrementaldecoder(encoding)().decode(text)


def _valid(texts: Sequence[bytes], encoding: str) -> bool:
    try:
        for text in texts:
            _decoded(text, encoding)
    except UnicodeError:
        return False
    return True


def _likely(texts: Sequence[bytes]) -> list[str]:
    """Western accents stand among plain letters, where Chinese and Russian come in runs."""
    runs = [run for text in texts for run in re.findall(rb"[\x80-\xff]+", text)]
    beside_letters = sum(
        len(re.findall(rb"[A-Za-z][\x80-\xff]+|[\x80-\xff]+[A-Za-z]", text)) for text in texts
    )
    long = sum(len(run) > 1 for run in runs)
    if long <= len(runs) / 4 or (beside_letters >= long and max(map(len, runs)) < 4):
        return ["cp1252", "latin-1"]
    words = [word for run in runs for word in run.decode("cp1251", "replace").split()]
    # Chinese read as Russian has capitals and signs in the middle of its words.
    russian = sum(bool(_RUSSIAN.fullmatch(word.strip("«»№"))) for word in words) > 0.7 * len(words)
    capitals = all(re.fullmatch("[А-ЯЁ]+", word) for word in words) and max(map(len, words), default=0) > 4
    return ["cp1251", "gbk"] if russian or capitals else ["gbk", "gb18030", "cp1251"]
