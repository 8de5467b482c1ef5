"""The built-in demo: simulated weather over real terrain, written once as an ordinary study."""

import threading
import uuid
from pathlib import Path

from rainshadow.data.errors import InputError, nearest
from rainshadow.data.io import files

DEMOS, WINTER = ("demo", "demo-daily"), "demo-winter"
# The set of regions, and the one among them, that the winter covers.
WINTER_BASIN = ("Sub-basins", "Beas in Kullu")
ASSETS = Path(__file__).parent / "assets"

# Raise this whenever the weather, the assets or the files change, so that older cached copies are not used.
VERSION = 6

_writing = threading.Lock()


def demo_file(name: str = "demo") -> Path:
    """The path of a demo's study file. The first call writes the study into the cache folder."""
    if name not in DEMOS:
        raise InputError(f"there is no demo '{name}'", remedy=nearest(name, DEMOS))
    return _cached(name)


def winter_file() -> Path:
    """The study file of the demo's one winter over one basin, which the first call writes."""
    return _cached(WINTER)


def _cached(name: str) -> Path:
    folder = files.cache_folder() / f"{name}-v{VERSION}"
    with _writing:
        if not folder.is_dir():
            _create(name, folder)
    return folder / "study.toml"


def _create(name: str, folder: Path) -> None:
    """Write under a temporary name, then rename.

    Unlike `files.atomic`, this never replaces a folder: if another process finished first, it may
    already be reading its copy, which holds the same numbers.
    """
    from rainshadow.data.demo import winter, writing

    draft = folder.with_name(f".{uuid.uuid4().hex[:8]}.{folder.name}")
    try:
        draft.mkdir(parents=True)
        if name == WINTER:
            winter.write(draft)
        else:
            writing.write_study(name, draft)
        draft.rename(folder)
    except (OSError, RuntimeError) as error:  # netCDF reports a full disk as a RuntimeError
        if not folder.is_dir():
            raise InputError(
                f"the demo could not be written: {error}",
                path=folder,
                remedy="Set RAINSHADOW_CACHE to a folder that you can write to, with 300 MB free.",
            ) from error
    finally:
        if draft.is_dir():
            files.remove(draft)
