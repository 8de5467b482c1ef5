"""Writing a lazy dataset of any size, a tile at a time, on this machine or on a cluster.

with open_workers(address) as workers:
    write_grids(dataset, path, job=job_of(study, settings), workers=workers, progress=progress)
"""

from rainshadow.analysis.exports.workers import Workers, open_workers
from rainshadow.analysis.exports.writing import job_of, write_grids

__all__ = ["Workers", "job_of", "open_workers", "write_grids"]
