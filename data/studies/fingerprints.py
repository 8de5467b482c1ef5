"""Hashes of inputs. Stored work is reused only while the hash of its inputs is unchanged."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from rainshadow.data.io.files import parts_of
from rainshadow.data.io.keyfile import find_files, read_keys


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
