"""Limits on what is read, set well above real use, and checked before anything large is allocated."""

from pathlib import Path

from rainshadow.data.errors import InputError

MB = 1024**2
GB = 1024**3

UPLOAD_BYTES = 1 * GB
# All that one browser tab has uploaded, and what uploads must leave free on the server's disk.
VISIT_BYTES = 4 * GB
FREE_BYTES = 1 * GB
# The process that first reads an upload may take this memory, and this time plus a second for each MB.
PROBE_BYTES = 6 * GB
PROBE_SECONDS = 120
# All the members of one archive together. Ten years of hourly ERA5 over High Mountain Asia are 4 GB.
UNPACKED_BYTES = 16 * GB
# A small, mostly dry grid may pack several hundredfold, but a large one does not. A zip bomb packs a thousandfold.
PACKING_RATIO = 300
UNPACKED_BYTES_AT_ANY_RATIO = 64 * MB
# Grids unpack to disk, not into memory, and a year of APHRODITE is up to 0.44 GB however well it packs.
GRID_BYTES_AT_ANY_RATIO = 512 * MB
ARCHIVE_MEMBERS = 50_000

# 1,000 gauges for 50 years are 18 million days.
TABLE_BYTES = 1 * GB
TABLE_ROWS = 30_000_000
TABLE_COLUMNS = 20_000
TABLE_CELLS = 100_000_000

# After cropping. Global CHIRPS has 14 million cells, and High Mountain Asia at 1 km has 10 million.
CELLS_PER_STEP = 100_000_000
TERRAIN_CELLS = 100_000_000
# Terrain that is averaged as it is read: High Mountain Asia at 90 m has 1 billion cells.
TERRAIN_SOURCE_CELLS = 4_000_000_000
# Grids with a latitude and longitude for every cell, which are searched in memory.
MESH_CELLS = 16_000_000
AXIS_LENGTH = 2_000_000
# 150 years of hours are 1.3 million.
TIME_STEPS = 2_000_000
# A stored chunk is unpacked whole, however little of it is wanted.
CHUNK_BYTES = 1 * GB
# Lazy grids cost memory for each block that they could compute.
BLOCKS = 500_000

REGION_BYTES = 512 * MB
REGIONS = 100_000


def check_count(
    count: int, limit: int, what: str, *, path: Path | str | None = None, remedy: str = ""
) -> None:
    """Refuse more than `limit` of `what`, a plural such as "rows"."""
    if count > limit:
        raise InputError(
            f"has {count:,} {what}, and the limit is {limit:,}",
            path=path,
            remedy=remedy or "Cut it down to the area and period that you need.",
        )


def check_bytes(size: int, limit: int, what: str = "is", *, path: Path | str | None = None) -> None:
    """Refuse a size above `limit`. `what` leads up to the size: "is", "unpacks to"."""
    if size > limit:
        raise InputError(
            f"{what} {size / MB:,.0f} MB, and the limit is {limit / MB:,.0f} MB",
            path=path,
            remedy="Cut it down to the area and period that you need.",
        )


def check_unpacked(
    unpacked: int,
    packed: int,
    *,
    path: Path | str | None = None,
    any_ratio: int = UNPACKED_BYTES_AT_ANY_RATIO,
) -> None:
    """Refuse an archive that grows beyond the limit, or out of all proportion to its size."""
    limit = min(UNPACKED_BYTES, max(any_ratio, PACKING_RATIO * packed))
    if unpacked > limit:
        raise InputError(
            f"unpacks to more than {limit / MB:,.0f} MB, the limit for an archive of its size",
            path=path,
            remedy="If you trust it, unpack it yourself and give the files inside.",
        )
