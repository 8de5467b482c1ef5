"""Settings of the whole process, which our own programs make and a library call never does."""

import ctypes
import gc
import os
import platform

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h
MEGABYTE = 2**20


def tune_process() -> None:
    """Call it before NumPy or torch loads."""
    # Our matrices are small, so extra threads mostly spin, and a fit takes three times as long beside any
    # other work. Tiles and visitors have threads of their own. A user's own setting stands.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    # Imports and Bokeh make objects by the hundred thousand, and hardly any is garbage.
    gc.set_threshold(50_000, 10, 10)
    if platform.libc_ver()[0] == "glibc":
        # Otherwise each large temporary array goes back to the system, and its pages fault in afresh.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, 32 * MEGABYTE)
        mallopt(M_TRIM_THRESHOLD, 128 * MEGABYTE)
