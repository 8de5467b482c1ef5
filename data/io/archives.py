"""Unpacking zip, gzip and tar files within limits, into folders that are removed once no reader uses them."""

import gzip
import lzma
import shutil
import stat
import tarfile
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Literal

from rainshadow.data.errors import InputError
from rainshadow.data.io import limits

_PARENT: ContextVar[Path | None] = ContextVar("unpack_into", default=None)
_DAMAGE = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError)
# APHRODITE comes as a tar of gzips, which may be gzipped or zipped in turn.
_MAX_NESTING = 3


@contextmanager
def unpack_into(folder: Path) -> Iterator[None]:
    """Within the block, archives unpack inside `folder`, so that removing it removes them too."""
    token = _PARENT.set(folder)
    try:
        yield
    finally:
        _PARENT.reset(token)


class Scratch:
    """A temporary folder, removed when nothing refers to it any more, or at exit."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix=".rainshadow-", dir=_PARENT.get())).resolve()
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


@dataclass(frozen=True)
class LocalFile:
    """A local file or folder to read. Holding it keeps an unpacked file on disk."""

    path: Path
    label: Path
    """What the user calls it: for an unpacked file, the archive and then the member."""
    scratch: Scratch | None = None

    @classmethod
    def local(cls, path: Path) -> "LocalFile":
        """Libraries take some names for addresses, so they only ever get the full path of a real file."""
        path = Path(path)
        if ":/" in path.as_posix()[2:] and not path.exists():
            raise InputError("is an address, not a file", path=path, remedy="Download it first.")
        if not (path.is_file() or path.is_dir()):
            raise InputError("no such file", path=path, remedy="Check the path.")
        return cls(path.absolute(), path)

    def head(self, size: int = 512) -> bytes:
        if self.path.is_dir():
            return b""
        try:
            with self.path.open("rb") as file:
                return file.read(size)
        except OSError as error:
            raise InputError(
                f"cannot be opened: {error.strerror}", path=self.label, remedy="Check its permissions."
            ) from error


def archive_kind(source: LocalFile) -> Literal["zip", "gzip", "tar"] | None:
    """Judged by content: the Copernicus store sends zips named `.nc`."""
    head = source.head()
    if head.startswith(b"PK\x03\x04"):
        return "zip"
    if head.startswith(b"\x1f\x8b\x08"):
        return "gzip"
    return "tar" if head[257:262] == b"ustar" else None


def zip_names(source: LocalFile) -> list[str]:
    with _damage_reported(source), zipfile.ZipFile(source.path) as archive:
        return archive.namelist()


def zip_size(source: LocalFile) -> int:
    """The bytes that a zip says it holds. No member unpacks to more than it says."""
    with _damage_reported(source), zipfile.ZipFile(source.path) as archive:
        return sum(entry.file_size for entry in archive.infolist())


def unpack(
    source: LocalFile, *, any_ratio: int = limits.UNPACKED_BYTES_AT_ANY_RATIO, inner: bool = True
) -> list[LocalFile]:
    """The files in an archive, by name; any other file is returned alone. `inner` archives are unpacked too."""
    if archive_kind(source) is None:
        return [source]
    unpacker = _Unpacker(source, any_ratio, inner)
    try:
        return sorted(unpacker.files(source, _MAX_NESTING), key=lambda member: member.label)
    except BaseException:
        shutil.rmtree(unpacker.scratch.path, ignore_errors=True)
        raise


class _Unpacker:
    """Unpacks one archive and those inside it, against one allowance of bytes and members."""

    def __init__(self, archive: LocalFile, any_ratio: int, inner: bool) -> None:
        self.archive, self.any_ratio, self.inner, self.scratch = archive, any_ratio, inner, Scratch()
        self.packed, self.written, self.members = archive.path.stat().st_size, 0, 0

    def files(self, source: LocalFile, nesting: int) -> Iterator[LocalFile]:
        if (kind := archive_kind(source)) is None or not (self.inner or source is self.archive):
            yield source
            return
        if not nesting:
            raise InputError(
                "holds archives within archives", path=source.label, remedy="Unpack it yourself."
            )
        folder = Path(tempfile.mkdtemp(dir=self.scratch.path))
        members = {"zip": self._zip, "gzip": self._gzip, "tar": self._tar}[kind]
        with _damage_reported(source):
            names = [self._write(stream, folder, name, source) for name, stream in members(source)]
        if source.scratch is self.scratch:
            source.path.unlink()
        for name in names:
            if "__MACOSX" not in name.parts and not name.name.startswith("._"):
                yield from self.files(
                    LocalFile(folder / name, source.label / name, self.scratch), nesting - 1
                )

    def _zip(self, source: LocalFile) -> Iterator[tuple[str, IO[bytes]]]:
        with zipfile.ZipFile(source.path) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
            self._allow(sum(entry.file_size for entry in entries), len(entries))
            for entry in entries:
                if stat.S_ISLNK(entry.external_attr >> 16):
                    raise _points_outside(source, entry.filename)
                # Python unpacks the other methods without a bound on memory.
                if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise InputError(
                        "is compressed by an unusual method", path=source.label, remedy="Unpack it yourself."
                    )
                with archive.open(entry) as stream:
                    yield entry.filename, stream

    def _gzip(self, source: LocalFile) -> Iterator[tuple[str, IO[bytes]]]:
        with gzip.open(source.path) as stream:
            yield source.label.name.removesuffix(".gz") or "unpacked", stream  # type: ignore[misc]

    def _tar(self, source: LocalFile) -> Iterator[tuple[str, IO[bytes]]]:
        with tarfile.open(source.path, "r:") as archive:
            for count, entry in enumerate(archive):
                self._allow(entry.size, count - self.members)
                if entry.isfile() and (stream := archive.extractfile(entry)):
                    yield entry.name, stream
                elif not entry.isdir():
                    raise _points_outside(source, entry.name)

    def _write(self, stream: IO[bytes], folder: Path, name: str, source: LocalFile) -> PurePosixPath:
        member = PurePosixPath(name.replace("\\", "/"))
        if member.is_absolute() or ".." in member.parts or any(part[1:2] == ":" for part in member.parts):
            raise _points_outside(source, name)
        self.members += 1
        (folder / member).parent.mkdir(parents=True, exist_ok=True)
        with (folder / member).open("xb") as file:
            while block := stream.read(limits.MB):
                self._allow(len(block))
                self.written += file.write(block)
        return member

    def _allow(self, size: int, members: int = 0) -> None:
        label = self.archive.label
        limits.check_unpacked(self.written + size, self.packed, path=label, any_ratio=self.any_ratio)
        limits.check_count(self.members + members, limits.ARCHIVE_MEMBERS, "members", path=label)


def _points_outside(source: LocalFile, name: str) -> InputError:
    return InputError(
        f"its member '{name}' is a link or points outside the archive",
        path=source.label,
        remedy="Pack the files themselves, under plain names.",
    )


@contextmanager
def _damage_reported(source: LocalFile) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGE, ValueError) as error:
        raise InputError(
            f"could not be unpacked ({error})",
            path=source.label,
            remedy="It may be damaged, cut short or locked by a password; download it again.",
        ) from error
