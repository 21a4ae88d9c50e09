"""How much is read at once."""

import ctypes
import math
import os
import sys
from functools import cache

import numpy as np

from hepcorr.arrays import Ints

# Particles in a chunk: enough to hide Python's overhead, in some tens of MB.
CHUNK = 1_500_000
# Up to this size, opening a file can cost as much as reading it.
SMALL_BYTES = 2**22
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


@cache
def keep_memory_between_chunks() -> None:
    """glibc would return a chunk's memory to the system, and the next chunk would fault it in again, page by page.

    See `man mallopt`. A choice that the environment has made stands, as in Dask's workers.
    """
    is_chosen = any(name.startswith(("MALLOC_TRIM", "MALLOC_MMAP", "GLIBC_TUNABLES")) for name in os.environ)
    if sys.platform == "linux" and not is_chosen and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 256 * 2**20)


def chunk_edges(edges: Ints | None, density: float, start: int, stop: int) -> list[int]:
    """Entries from `start` to `stop` that are about a chunk apart, and lie on edges."""
    points = [start]
    while points[-1] < stop:
        # Equal chunks, rather than a short one at the end, which would cost as much set-up as the others.
        count = max(1, round((stop - points[-1]) * max(density, 1) / CHUNK))
        point = points[-1] + math.ceil((stop - points[-1]) / count)
        if edges is not None and point < stop:
            at = int(np.searchsorted(edges, point, side="right"))
            below, above = edges[at - 1 : at + 1].tolist()
            point = below if below > points[-1] and point - below <= above - point else above
        points.append(min(point, stop))
    return points
