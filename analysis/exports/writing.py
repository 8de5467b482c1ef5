"""From a lazy dataset to a finished file."""

from itertools import count
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr

from rainshadow.analysis.exports.tiles import Tile, Tiling
from rainshadow.analysis.exports.unfinished import UnfinishedExport
from rainshadow.analysis.exports.workers import LocalWorkers, Workers
from rainshadow.analysis.progress import Progress, dask_progress, silent, stage
from rainshadow.data.errors import InputError
from rainshadow.data.io.files import atomic, check_writable, netcdf_failures, publish, remove
from rainshadow.data.studies.fingerprints import digest, study_fingerprint
from rainshadow.data.studies.study import Study


def job_of(study: Study, *settings: object) -> str | None:
    """What tells one export from another: the study's keys and files, the readings in use, and the settings.

    Give as settings whatever else changes the values, unless it is in the dataset's axes or attributes.
    A study that came from no file has no job.
    """
    if (fingerprint := study_fingerprint(study.source)) is None:
        return None
    gauges = study.gauges
    return digest(fingerprint, (gauges.ids, sorted(gauges.overruled)) if gauges else None, settings)


def write_grids(
    dataset: xr.Dataset,
    path: Path,
    *,
    job: str | None = None,
    workers: Workers | None = None,
    progress: Progress = silent,
) -> None:
    """Write netCDF, or Zarr if the name ends in .zarr. Each dask chunk is a tile, and few are held at once.

    If an export of the same `job`, axes and attributes was interrupted, its tiles are not computed again.
    """
    tiling = Tiling(dataset)
    if not tiling.arrays:
        with atomic(path) as file:
            if path.suffix == ".zarr":
                dataset.to_zarr(file, consolidated=True, zarr_format=2)
            else:
                _write_netcdf(dataset, file)
        return

    check_writable(path)
    dataset = dataset.copy()
    for name in tiling.arrays:
        dataset[name].encoding = {}  # tiles are stored as they are computed, never packed
    share = 1.0 if path.suffix == ".zarr" else 0.85
    try:
        with UnfinishedExport.beside(path) as unfinished:
            done = unfinished.start(dataset, tiling, job and digest(job, _layout(dataset)))
            filled = _fill(unfinished, tiling, done, workers or LocalWorkers(), stage(progress, 0, share))
            if not done and not filled - {"elevation"}:
                unfinished.discard()
                remedy = "Choose an area and a period in which the terrain and the other inputs have values."
                raise InputError("would hold no values, and was not written", path=path, remedy=remedy)
            if path.suffix == ".zarr":
                publish(unfinished.store, path)
            else:
                _join(unfinished, dataset, path, stage(progress, share, 1))
            unfinished.discard()
    except OSError as error:
        again = " Then run the same command again: finished tiles are kept." if job else ""
        raise InputError(
            f"could not be written: {error.strerror or error}",
            path=path,
            remedy=f"Check the free space and permissions of its folder.{again} Earlier files are untouched.",
        ) from error


def _fill(
    unfinished: UnfinishedExport, tiling: Tiling, done: set[int], workers: Workers, progress: Progress
) -> set[str]:
    """Compute and store the tiles that are not `done`. Returns the variables that have a value in them."""
    total, finished, filled = len(tiling), count(len(done) + 1), set[str]()
    message = f"Writing the grid (resumed after {len(done)} of {total} tiles)" if done else "Writing the grid"

    def keep(tile: Tile, values: list[np.ndarray]) -> None:
        unfinished.keep(tile, values)
        for name, block in zip(tile.variables, values, strict=True):
            if name not in filled and (block == block).any():
                filled.add(name)
        progress(next(finished) / total, message)

    progress(len(done) / total, message)
    workers.compute(tiling, (tile for tile in tiling if tile.number not in done), keep)
    return filled


def _join(unfinished: UnfinishedExport, dataset: xr.Dataset, path: Path, progress: Progress) -> None:
    """netCDF is made from the finished tiles, as a file that was cut off mid-write cannot be opened again."""
    tiles = {}
    for name, array in unfinished.arrays.items():
        # Zarr spells out the byte order, which netCDF4 takes for a request.
        native = np.empty((0,) * array.ndim, array.dtype.name)
        stored = da.from_array(array, array.chunks, name=False).map_blocks(
            np.ndarray.view, native.dtype, meta=native
        )
        tiles[name] = dataset[name].variable.copy(data=stored)
    file = unfinished.folder / "joined"
    try:
        with dask_progress(progress, "Joining the tiles"):
            _write_netcdf(dataset.assign(tiles), file)
        publish(file, path)
    finally:
        remove(file)


def _write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    encoding = {
        name: {"zlib": True, "complevel": 1}
        | ({"chunksizes": values.data.chunksize} if values.chunks else {})
        for name, values in dataset.data_vars.items()
        if values.dtype.kind in "fiu" and values.ndim and values.size
    }
    with netcdf_failures():
        dataset.to_netcdf(path, encoding=encoding, compute=False).compute(scheduler="synchronous")


def _layout(dataset: xr.Dataset) -> list[object]:
    """All but the lazy values and the time of writing."""
    variables = [
        (name, each.dims, each.dtype.str, each.attrs, each.chunks or each.values)
        for name, each in dataset.variables.items()
    ]
    return [variables, {key: value for key, value in dataset.attrs.items() if key != "history"}]
