"""An export in progress: a folder beside the output, holding the tiles done so far and a list of them."""

import json
import threading
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any, Self

import dask.array as da
import numpy as np
import xarray as xr
from filelock import FileLock, Timeout

from rainshadow.analysis.exports.tiles import Tile, Tiling
from rainshadow.data.errors import InputError
from rainshadow.data.io.files import atomic, remove

FORMAT_VERSION = 1


class UnfinishedExport:
    """It never bears the output's name, so an interrupted export cannot be taken for a whole one."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.store = folder, folder / "tiles"
        self._job, self._journal = folder / "job.json", folder / "done.txt"
        self._writing = threading.Lock()
        self.arrays: dict[str, Any] = {}

    @classmethod
    @contextmanager
    def beside(cls, path: Path) -> Iterator[Self]:
        """The folder beside an output, locked against other exports. A killed process loses its lock."""
        folder = path.with_name(f"{path.name}.partial")
        folder.mkdir(exist_ok=True)
        try:
            lock = FileLock(folder / "lock").acquire(blocking=False)
        except Timeout:
            remedy = "Wait for it, or choose another name."
            raise InputError("is being written by another export", path=path, remedy=remedy) from None
        export = cls(folder)
        try:
            with lock:
                yield export
        finally:
            if not export.resumable:
                remove(folder)

    @property
    def resumable(self) -> bool:
        return self._job.exists() and self._journal.exists()

    def start(self, dataset: xr.Dataset, tiling: Tiling, job: str | None) -> set[int]:
        """Carry on if the folder is from the same job, and else begin again. Gives the tiles that are done."""
        record = json.dumps({"version": FORMAT_VERSION, "job": job}).encode()
        if self.resumable and self._job.read_bytes() == record:
            try:
                self._open(tiling)
                return self._intact(tiling)
            except (FileNotFoundError, ValueError):
                pass  # its description is damaged, so none of it can be read
        self.discard()
        # Placeholders of one chunk each let xarray write the axes and attributes without a graph of tiles.
        blank = {
            name: dataset[name].variable.copy(data=da.empty(array.shape, dtype=array.dtype, chunks=-1))
            for name, array in tiling.arrays.items()
        }
        whole = dataset.drop_vars(list(blank)).compute()
        whole.assign(blank)[list(dataset.variables)].to_zarr(
            self.store,
            encoding={name: {"chunks": array.chunksize} for name, array in tiling.arrays.items()},
            compute=False,
            safe_chunks=False,
            consolidated=True,
            zarr_format=2,
        )
        self._open(tiling)
        if job is not None:
            with atomic(self._job) as file:
                file.write_bytes(record)
        return set()

    def keep(self, tile: Tile, values: list[np.ndarray]) -> None:
        values = [
            np.asarray(v, self.arrays[name].dtype) for name, v in zip(tile.variables, values, strict=True)
        ]
        entry = f"\n{tile.number} {_checksum(values)}"
        # Tiles of uneven size, such as the days of each month, share stored chunks.
        with self._writing:
            for name, block in zip(tile.variables, values, strict=True):
                self.arrays[name][tile.region] = block
            with self._journal.open("a") as journal:
                journal.write(entry)

    def discard(self) -> None:
        for path in (self._job, self._journal, self.store):
            remove(path)

    def _open(self, tiling: Tiling) -> None:
        import zarr  # slow to import, and needed by few

        self.arrays = {
            name: zarr.open_array(self.store / name, mode="r+", zarr_format=2).with_config(
                {"write_empty_chunks": True}
            )
            for name in tiling.arrays
        }

    def _intact(self, tiling: Tiling) -> set[int]:
        """After a power cut the list may name tiles that never reached the disk, so each is read back."""
        entries = set(self._journal.read_text(errors="replace").splitlines())
        listed = {entry.partition(" ")[0] for entry in entries}
        intact = set()
        for tile in (tile for tile in tiling if str(tile.number) in listed):
            try:
                checksum = _checksum(np.asarray(self.arrays[name][tile.region]) for name in tile.variables)
            except (RuntimeError, ValueError):
                for name in tile.variables:
                    self._drop_chunks(name, tile)
                continue
            if f"{tile.number} {checksum}" in entries:
                intact.add(tile.number)
        return intact

    def _drop_chunks(self, name: str, tile: Tile) -> None:
        """Delete the tile's damaged chunks. Zarr reads a chunk to update part of it, so they would fail again."""
        spans = zip(tile.region, self.arrays[name].chunks, strict=True)
        for index in product(*(range(cut.start // size, (cut.stop - 1) // size + 1) for cut, size in spans)):
            try:
                self.arrays[name].blocks[index]
            except (RuntimeError, ValueError):
                remove(self.store / name / ".".join(map(str, index)))


def _checksum(values: Iterable[np.ndarray]) -> str:
    return " ".join(f"{zlib.crc32(block.tobytes()):08x}" for block in values)
