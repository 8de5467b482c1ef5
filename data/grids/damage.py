"""Faults in netCDF and HDF5 files that their libraries would follow, hang on or pass over in silence."""

import mmap
import struct
from collections.abc import Iterator
from functools import lru_cache
from math import prod
from pathlib import Path
from typing import BinaryIO

import h5py

from rainshadow.data.errors import InputError
from rainshadow.data.io import limits
from rainshadow.data.io.archives import LocalFile

_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}
_HEAP = b"GCOL\x01\x00\x00\x00"
# Writers put heaps before or after the values, so only this much of each end of a file is searched.
_HEAP_SEARCH = 32 * limits.MB


def check_undamaged(source: LocalFile) -> None:
    """Check a file before each use, unless it is unchanged since it last passed."""
    status = source.path.stat()
    _check_version(source.path, source.label, (status.st_ino, status.st_size, status.st_mtime_ns))


@lru_cache(maxsize=65_536)
def _check_version(path: Path, label: Path, version: tuple[int, ...]) -> None:
    source = LocalFile(path, label)  # without its scratch folder, which the cache must not keep alive
    if source.head(3) == b"CDF":
        _check_length(source)
    else:
        _check_heaps(source)
        _check_self_contained(source)


def _check_heaps(source: LocalFile) -> None:
    """HDF5 keeps text in heaps with no checksum, and loops for ever on one whose sizes are damaged."""
    with source.path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        if content[14 if content[8] < 2 else 10] != 8:  # the superblock's width of lengths
            return
        ends = {(0, _HEAP_SEARCH), (max(len(content) - _HEAP_SEARCH, _HEAP_SEARCH), len(content))}
        for position, stop in ends:
            while (position := content.find(_HEAP, position, stop) + 1) > 0:
                _walk_heap(content, position - 1)


def _walk_heap(content: mmap.mmap, start: int) -> None:
    """After the HDF5 file format specification, "Global Heap". Object 0 is the free space."""
    end, position = start + struct.unpack_from("<Q", content, start + 8)[0], start + 16
    while position + 16 <= end:
        index, size = struct.unpack_from("<H6xQ", content, position)
        length = 16 + size + -size % 8 if index else size
        if not 0 < length <= end - position:
            raise ValueError("a heap in it is not valid")
        position += length


def _check_self_contained(source: LocalFile) -> None:
    """Refuse HDF5 that draws on other files, or whose groups form a loop, which crashes the library."""
    with h5py.File(source.path, "r", locking=False) as file:
        links: list[tuple[bytes, int]] = []
        file.id.links.visit(lambda name, link: links.append((name, link.type)), info=True)
        foreign = [name for name, kind in links if kind not in (h5py.h5l.TYPE_HARD, h5py.h5l.TYPE_SOFT)]
        groups = {h5py.h5o.get_info(file.id).addr}
        for name, _ in () if foreign else links:
            item = h5py.h5o.open(file.id, name)
            if isinstance(item, h5py.h5d.DatasetID):
                layout = item.get_create_plist()
                if layout.get_external_count() or layout.get_layout() == h5py.h5d.VIRTUAL:
                    foreign.append(name)
            elif isinstance(item, h5py.h5g.GroupID):
                if (address := h5py.h5o.get_info(item).addr) in groups:
                    foreign.append(name)
                groups.add(address)
    if foreign:
        raise InputError(
            f"'{foreign[0].decode(errors='replace')}' is a link to other data, which is not followed",
            path=source.label,
            remedy="Save the values themselves in one file.",
        )


def _check_length(source: LocalFile) -> None:
    """The library reads the lost end of a classic file as zeros, which would pass for dry weather."""
    size = source.path.stat().st_size
    with source.path.open("rb") as file:
        try:
            needed = _ClassicHeader(file).file_length()
        except EOFError:
            needed = size + 1
    if size < needed:
        raise InputError(
            f"is cut short: it has {size:,} bytes of at least {needed:,}",
            path=source.label,
            remedy="Download it again.",
        )


class _ClassicHeader:
    """The header of CDF-1, CDF-2 and CDF-5, after the netCDF file format specification."""

    def __init__(self, file: BinaryIO) -> None:
        version = file.read(4)[-1]
        self.file, self.count_bytes, self.offset_bytes = (
            file,
            8 if version == 5 else 4,
            4 if version == 1 else 8,
        )

    def file_length(self) -> int:
        records = self._number()
        lengths = [self._number() for _ in self._named_entries()]
        self._skip_attributes()
        ends, in_record = [0], []
        for _ in self._named_entries():
            shape = [lengths[self._number()] for _ in range(min(self._number(), 1024))]
            self._skip_attributes()
            size = _TYPE_BYTES[self._number(4)] * prod(length or 1 for length in shape)
            self._number()
            begin = self._number(self.offset_bytes)
            if shape and shape[0] == 0:
                in_record.append((begin, size))
            else:
                ends.append(begin + size)
        stride = sum(size + (-size % 4 if len(in_record) > 1 else 0) for _, size in in_record)
        if records:
            ends += [begin + (records - 1) * stride + size for begin, size in in_record]
        return max(ends)

    def _number(self, width: int = 0) -> int:
        width = width or self.count_bytes
        if len(raw := self.file.read(width)) < width:
            raise EOFError
        return int.from_bytes(raw)

    def _skip(self, size: int) -> None:
        self.file.seek(size + -size % 4, 1)

    def _named_entries(self) -> Iterator[None]:
        self._number(4)
        for _ in range(self._number()):
            if not 0 < (length := self._number()) <= 256:
                raise ValueError("its header is not valid")
            self._skip(length)
            yield

    def _skip_attributes(self) -> None:
        for _ in self._named_entries():
            self._skip(_TYPE_BYTES[self._number(4)] * self._number())
