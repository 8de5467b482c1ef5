"""Files on disk: which belong together, and writing them so that a failure never leaves half of one."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs

from rainshadow.data.errors import InputError


def cache_folder() -> Path:
    """Where results that can be made again are kept: `RAINSHADOW_CACHE`, or the user's cache folder."""
    return Path(os.environ.get("RAINSHADOW_CACHE") or platformdirs.user_cache_dir("rainshadow"))


def parts_of(file: Path) -> list[Path]:
    """All that is read with a file: the insides of a store, a shapefile's parts, the VALUE layout's tables."""
    if file.is_dir():
        parts = list(file.rglob("*"))
    elif file.suffix.lower() == ".shp":
        parts = [part for part in file.parent.iterdir() if part.stem == file.stem]
    elif (variables := file.with_name("variables.txt")).is_file():
        parts = [file, variables, file.with_name("stations.txt")]
    else:
        parts = [file]
    return sorted(part for part in parts if part.is_file())


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A temporary name to write a file or folder to, renamed to `path` only if the block succeeds."""
    check_writable(path)
    temporary = path.with_name(f".{uuid.uuid4().hex[:8]}.{path.name}")
    try:
        with netcdf_failures():
            yield temporary
        publish(temporary, path)
    except OSError as error:
        raise InputError(
            f"could not be written: {error.strerror or error}",
            path=path,
            remedy="Check the free space and permissions of its folder. Earlier files are untouched.",
        ) from error
    finally:
        remove(temporary)


@contextmanager
def netcdf_failures() -> Iterator[None]:
    """The netCDF library reports a full disk as a `RuntimeError`. This makes it the `OSError` that it is."""
    try:
        yield
    except RuntimeError as error:
        if not str(error).startswith("NetCDF"):
            raise
        raise OSError(str(error)) from error


def check_writable(path: Path) -> None:
    """Refuse an output whose folder is missing, before the work that would fill it."""
    if not path.parent.is_dir():
        raise InputError("its folder does not exist", path=path, remedy="Create the folder first.")


def publish(temporary: Path, path: Path) -> None:
    """Put a finished file or folder in the place of an earlier one."""
    if temporary.is_dir() and path.is_dir():
        earlier = path.rename(temporary.with_name(f"{temporary.name}.earlier"))
        temporary.rename(path)
        remove(earlier)
    else:
        temporary.replace(path)


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
