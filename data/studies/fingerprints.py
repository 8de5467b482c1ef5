"""Hashes of inputs. Stored work is reused only while the hash of its inputs is unchanged."""

import contextlib
import hashlib
import json
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from rainshadow.data.io.files import parts_of
from rainshadow.data.io.keyfile import files_behind, find_files, read_keys

# If looking at the files takes more processor time than this, it gets only this share of the time.
SLOW_LOOK_SECONDS, LOOKING_SHARE = 0.05, 0.05


def digest(*things: object) -> str:
    """A hash of plain values, keys and arrays, which is the same in every process."""

    def plain(thing: object) -> object:
        if isinstance(thing, BaseModel):
            return thing.model_dump()
        if isinstance(thing, np.ndarray):
            whole = thing.tolist() if thing.dtype == object else hashlib.sha256(thing.tobytes()).hexdigest()
            return [thing.shape, whole]
        return sorted(thing, key=repr) if isinstance(thing, set | frozenset) else repr(thing)

    return hashlib.sha256(json.dumps(things, default=plain, sort_keys=True).encode()).hexdigest()[:32]


def file_fingerprint(files: Iterable[Path]) -> str:
    """A hash of the name, size and times of each file and of its companions, such as a shapefile's .dbf."""
    states = [(str(path), path.stat()) for file in files for path in parts_of(file.resolve())]
    # Copying can keep a file's time of modification, but not its time of change.
    return digest([(name, state.st_size, state.st_mtime_ns, state.st_ctime_ns) for name, state in states])


class FileStates:
    """The sizes and times of some files at one moment, to tell later whether any has changed."""

    def __init__(self, find: Callable[[], Iterable[Path]]) -> None:
        """`find` lists the files. It is asked again each time, as a pattern may match new ones."""
        self._find, self._next_look = find, 0.0
        self._then = self._states()
        self._changed: list[Path] = []

    def changed(self) -> list[Path]:
        """The files that have been written, added or removed since."""
        if time.monotonic() >= self._next_look:
            started = time.thread_time()
            self._changed = sorted({path for path, _ in self._states() ^ self._then})
            if (taken := time.thread_time() - started) > SLOW_LOOK_SECONDS:
                self._next_look = time.monotonic() + taken / LOOKING_SHARE
        return self._changed

    def _states(self) -> set[tuple[Path, tuple[int, ...]]]:
        states: set[tuple[Path, tuple[int, ...]]] = set()
        for file in self._find():
            with contextlib.suppress(OSError):  # removed meanwhile, which shows as a change
                parts = [part.stat() for part in parts_of(file)]
                states.add((file, tuple(n for s in parts for n in (s.st_size, s.st_mtime_ns, s.st_ctime_ns))))
        return states


def files_of_study(source: str) -> list[Path]:
    """A study's file and all that it names, with its weather and its catchments' own files."""
    from rainshadow.data.demo import DEMOS, demo_file

    file = demo_file(source) if source in DEMOS else Path(source).expanduser()
    return [file, *files_behind(str(file))]


def study_fingerprint(source: str) -> str | None:
    """A hash of a study file's keys and every file that they name. None if `source` is no study file or demo."""
    from rainshadow.data.demo import DEMOS, demo_file
    from rainshadow.data.studies.keys import StudyKeys

    file = demo_file(source) if source in DEMOS else Path(source)
    if not file.is_file():
        return None
    keys = read_keys(file, StudyKeys)
    return digest(
        keys, file_fingerprint(path for pattern in keys.paths for path in find_files(pattern, file))
    )
