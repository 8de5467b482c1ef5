"""One visitor's files on disk: taking them in within limits, and removing them."""

import os
import shutil
import tempfile
from collections import deque
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from rainshadow.data.errors import InputError
from rainshadow.data.io import limits
from rainshadow.data.io.archives import LocalFile, Scratch, unpack, unpack_into, zip_names, zip_size
from rainshadow.data.uploads.names import inside

_SHAPE_SUFFIXES = {".shp", ".shx", ".dbf", ".prj", ".cpg", ".gpkg", ".geojson"}


class Arrival:
    """Files that come as one stream of bytes, in the order of their listing."""

    def __init__(self, folder: Path, listing: Sequence[tuple[PurePosixPath, int]]) -> None:
        self.folder, self.names = folder, [name for name, _ in listing]
        self.size, self.received = sum(size for _, size in listing), 0
        self._awaited = deque((self.part(index), size) for index, (_, size) in enumerate(listing) if size)

    def part(self, index: int) -> Path:
        return self.folder / str(index)

    @property
    def complete(self) -> bool:
        return self.received == self.size

    def write(self, content: bytes) -> None:
        if self.received + len(content) > self.size:
            raise InputError("more arrived than was announced", remedy="Upload the files again.")
        rest = memoryview(content)
        while rest:
            path, lacking = self._awaited.popleft()
            try:
                with path.open("ab") as file:
                    written = file.write(rest[:lacking])
            except OSError as error:
                raise InputError(f"the server could not store the upload: {error.strerror}") from error
            if written < lacking:
                self._awaited.appendleft((path, lacking - written))
            rest, self.received = rest[written:], self.received + written

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


class UploadFolder:
    """Only its owner can enter it. It goes with `close`, or failing that when the server exits."""

    def __init__(self) -> None:
        self._scratch = Scratch()
        self.root = self._scratch.path
        self.files = self.root / "files"
        self.files.mkdir()
        self.refusals: dict[str, str] = {}
        """Why each file that arrived was not kept."""
        self._size = self._count = 0
        self._arrived: deque[Arrival] = deque()

    def expect(self, listing: Sequence[tuple[str, int]]) -> Arrival:
        """Refuse an upload by its names and sizes, before any of it is sent."""
        waiting = list(self._arrived)
        count = self._count + sum(len(arrival.names) for arrival in waiting) + len(listing)
        limits.check_count(count, limits.ARCHIVE_MEMBERS, "files", path="The upload")
        named = [(inside(name), size) for name, size in listing]
        for name, size in named:
            if size < 0:
                raise InputError("has no size", path=str(name), remedy="Upload it again.")
            limits.check_bytes(size, limits.UPLOAD_BYTES, path=str(name))
        self._check_room(sum(size for _, size in named) + sum(arrival.size for arrival in waiting))
        return Arrival(self.fresh("arriving"), named)

    def accept(self, arrival: Arrival) -> None:
        self._arrived.append(arrival)

    def settle(self) -> None:
        """Put what has arrived among the files, unpacking zips. This can take long."""
        while self._arrived:
            arrival = self._arrived[0]
            # A study names its files as they are, zipped or not.
            with_study = any(name.suffix == ".toml" for name in arrival.names) or any(
                self.files.rglob("*.toml")
            )
            for index, name in enumerate(arrival.names):
                self.refusals.pop(str(name), None)
                try:
                    self._keep(LocalFile(arrival.part(index), Path(name)), with_study)
                except InputError as error:
                    self.refusals[str(name)] = str(InputError(error.cause, remedy=error.remedy))
            self._arrived.popleft().discard()

    def snapshot(self) -> Path:
        """The files as they are now, which later uploads of the same names leave alone."""
        copy = self.fresh("opened")
        shutil.copytree(self.files, copy, copy_function=_link, dirs_exist_ok=True)
        return copy

    def fresh(self, purpose: str) -> Path:
        return Path(tempfile.mkdtemp(prefix=f"{purpose}-", dir=self.root))

    def clear(self) -> None:
        shutil.rmtree(self.files)
        self.files.mkdir()
        self.refusals.clear()
        self._size = self._count = 0

    def close(self) -> None:
        shutil.rmtree(self.root, ignore_errors=True)

    def _keep(self, source: LocalFile, with_study: bool) -> None:
        if not source.path.exists():
            raise InputError("it is empty", remedy="Download or save it again.")
        name = PurePosixPath(source.label.as_posix())
        if name.suffix.lower() != ".zip" or _stays_packed(zip_names(source), with_study):
            self._move(source.path, name)
            return
        self._check_room(zip_size(source))
        with unpack_into(self.root):
            members = unpack(source, inner=False)
        limits.check_count(self._count + len(members), limits.ARCHIVE_MEMBERS, "files with those before it")
        home = name.with_suffix("")
        names = [inside(f"{home}/{member.label.relative_to(source.label).as_posix()}") for member in members]
        for member, target in zip(members, names, strict=True):
            self._move(member.path, target)

    def _move(self, file: Path, name: PurePosixPath) -> None:
        target = self.files / name
        try:
            self._make(name.parent)
            replaced = target.stat().st_size if target.is_file() else None
            file.replace(target)
        except OSError as error:
            raise InputError(f"it could not be stored: {error.strerror}", remedy="Rename it.") from error
        self._size += target.stat().st_size - (replaced or 0)
        self._count += replaced is None

    def _make(self, folder: PurePosixPath) -> None:
        """Never the root, which must stay removed once the page has gone."""
        for part in [*reversed(folder.parents), folder]:
            (self.files / part).mkdir(exist_ok=True)

    def _check_room(self, size: int) -> None:
        what = "would bring this browser tab's files to"
        limits.check_bytes(self._size + size, limits.VISIT_BYTES, what, path="The upload")
        if shutil.disk_usage(self.root).free - size < limits.FREE_BYTES:
            raise InputError("the server's disk has no room for this upload", remedy="Try a smaller one.")


def _stays_packed(names: list[str], with_study: bool) -> bool:
    """A zip of one grid or one shapefile is read as it is."""
    from rainshadow.data.grids.containers import GRID_SUFFIXES

    members = [PurePosixPath(name) for name in names if not name.endswith("/")]
    if any(member.suffix == ".toml" for member in members):
        return False
    one = len({member.stem for member in members}) == 1
    return with_study or (
        one and all(member.suffix.lower() in GRID_SUFFIXES | _SHAPE_SUFFIXES for member in members)
    )


def _link(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:  # a disk without hard links
        shutil.copyfile(source, target)
