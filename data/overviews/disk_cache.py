"""Where a product's overviews are kept, and how the cache is held to its size."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np

from rainshadow.data.errors import InputError
from rainshadow.data.io import files
from rainshadow.data.io.archives import Scratch
from rainshadow.data.overviews.sums import Sums
from rainshadow.data.studies.fingerprints import FileStates, digest, file_fingerprint

FORMAT_VERSION = 1
DEFAULT_GB = 5.0
SCRATCH_PREFIX = ".rainshadow-"
# A file holds a grid of totals and then, only if there are gaps, a grid of the days that each cell lacks.
TOTAL, LACKING = np.dtype("<f4"), np.dtype("<u2")
CELL_BYTES = TOTAL.itemsize + LACKING.itemsize


def cache_bytes() -> float:
    """The most that all overviews together may take."""
    text = os.environ.get("RAINSHADOW_CACHE_GB") or str(DEFAULT_GB)
    with contextlib.suppress(ValueError):
        if 0 <= float(text) < np.inf:
            return float(text) * 1e9
    raise InputError(
        f"'{text}' is not a size", place="RAINSHADOW_CACHE_GB", remedy="Give gigabytes, such as 5."
    )


@dataclass(frozen=True, eq=False)
class Origin:
    """The files that a product's overviews are made from."""

    name: str | None = None
    """What the overviews are called in the cache. Those of temporary files get no name there."""
    files: FileStates | None = None

    @contextlib.contextmanager
    def unchanged(self) -> Iterator[None]:
        """Refuse what is read within, if the files are no longer those that the stored overviews were made from."""
        try:
            yield
        finally:
            if self.files and (changed := self.files.changed()):
                cause = "has changed since the study was opened"
                raise InputError(cause, path=changed[0].name, remedy="The study has to be opened again.")


def origin_of(paths: Sequence[Path], *settings: object) -> Origin:
    temporary, resolved = Path(tempfile.gettempdir()).resolve(), [path.resolve() for path in paths]
    # Uploads are never written to, but their times of change move whenever they are linked into another folder.
    uploaded = any(part.startswith(SCRATCH_PREFIX) for path in resolved for part in path.parts)
    states = None if uploaded else FileStates(partial(list, [path.absolute() for path in paths]))
    if any(path.is_relative_to(temporary) for path in resolved):
        return Origin(None, states)
    return Origin(digest(file_fingerprint(paths), settings, version("rainshadow")), states)


class DiskCache:
    """A folder in the cache or, for a product without an origin, a temporary one that lasts as long as the product."""

    def __init__(self, origin: str | None) -> None:
        self._cached = origin is not None
        if self._cached:
            self.folder = files.cache_folder() / "overviews" / f"{origin}-v{FORMAT_VERSION}"
            with contextlib.suppress(OSError):  # not made yet, or read-only
                os.utime(self.folder)
        else:
            self._scratch = Scratch()
            self.folder = self._scratch.path

    def make_room(self, size: float) -> bool:
        """Remove the overviews of other products, those longest unused first, until so many more bytes fit.

        False if they never would.
        """
        if size > cache_bytes():
            return False
        self.folder.mkdir(parents=True, exist_ok=True)
        if not self._cached:
            return True
        found = []
        for folder in self.folder.parent.iterdir():
            with contextlib.suppress(FileNotFoundError):  # another process is making room too
                held = sum(file.stat().st_size for file in folder.rglob("*"))
                found.append((folder.stat().st_mtime_ns, held, folder))
        excess = sum(held for _, held, _ in found) + size - cache_bytes()
        for _, held, folder in sorted(found):
            if excess > 0 and folder != self.folder:
                shutil.rmtree(folder, ignore_errors=True)
                excess -= held
        return excess <= 0


def write_rows(file: Path, shape: tuple[int, int], row: int, sums: Sums, days: float) -> None:
    """Write a strip of sums over `days` days into the file of a whole grid, starting at `row`."""
    cells, before = shape[0] * shape[1], row * shape[1]
    total, covered = sums.total, np.rint(sums.covered)
    file.touch()
    with file.open("r+b") as stream:
        if np.any(sums.covered != days):
            total = total * (covered / np.maximum(sums.covered, np.float32(1e-6)))
            stream.truncate(cells * CELL_BYTES)
            stream.seek(cells * TOTAL.itemsize + before * LACKING.itemsize)
            stream.write(np.ascontiguousarray(np.broadcast_to(days - covered, np.shape(total)), LACKING).data)
        stream.seek(before * TOTAL.itemsize)
        stream.write(np.ascontiguousarray(total, TOTAL).data)


def read_window(file: Path, shape: tuple[int, int], rows: slice, columns: slice, days: float) -> Sums | None:
    """The sums in a window of a stored grid; None if the file is absent or cut short."""
    cells = shape[0] * shape[1]
    try:
        content = np.asarray(np.memmap(file, mode="r"))
    except (OSError, ValueError):
        return None
    if len(content) not in (cells * TOTAL.itemsize, cells * CELL_BYTES):
        return None
    total, lacking = np.split(content, [cells * TOTAL.itemsize])
    covered = np.float32(days) - lacking.view(LACKING).reshape(shape)[rows, columns] if len(lacking) else days
    return Sums(total.view(TOTAL).reshape(shape)[rows, columns], covered)
