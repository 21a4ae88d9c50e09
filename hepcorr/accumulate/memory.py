"""How much memory this process may use. No library knows all of these limits without importing Dask."""

import math
import mmap
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from hepcorr.errors import ConfigError

VARIABLE = "HEPCORR_MEMORY"
SLIGHT = 2**26
"""So few bytes are small beside Python and its libraries. They are never refused, nor kept in a file."""
_PROCESS, _CGROUPS = Path("/proc/self"), Path("/sys/fs/cgroup")


class Limit(NamedTuple):
    size: float
    origin: str

    def __str__(self) -> str:
        return f"{self.origin} {in_units(self.size)}"


def in_units(size: float) -> str:
    """
    >>> in_units(8e9), in_units(2e8)
    ('7.5 GiB', '191 MiB')
    """
    return f"{size / 2**30:,.1f} GiB" if size >= 2**30 else f"{size / 2**20:.0f} MiB"


def of_all_processes() -> Limit:
    """For this one and its local workers together. Swap does not count."""
    if text := os.environ.get(VARIABLE):
        if not (given := re.fullmatch(r"(\d+\.?\d*) *([MGT])(i?B)?", text.strip(), re.IGNORECASE)):
            raise ConfigError(f"The environment variable {VARIABLE} is '{text}'. Give a size, such as 8GB or 500MiB.")
        base = 1000 if (given[3] or "").upper() == "B" else 1024
        return Limit(float(given[1]) * base ** (2 + "MGT".index(given[2].upper())), f"{VARIABLE} allows")
    machine = math.inf
    with suppress(AttributeError, ValueError):  # Windows does not say
        machine = os.sysconf("SC_PHYS_PAGES") * mmap.PAGESIZE
    return min([Limit(machine, "this machine has"), *(Limit(own, "the job's cgroup allows") for own in _of_cgroups())])


def of_one_process() -> Limit:
    return min([of_all_processes(), *(Limit(own, "`ulimit` leaves a process") for own in _of_ulimit())])


def _of_cgroups() -> Iterator[int]:
    """Of either version. A batch system may set its limit on any group above the process's own."""
    with suppress(OSError):
        for line in (_PROCESS / "cgroup").read_text().splitlines():
            _, controllers, own = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            group = PurePosixPath(own.lstrip("/"))
            for folder in group, *group.parents:
                for name in "memory.max", "memory.limit_in_bytes":
                    with suppress(OSError, ValueError):  # "max" is no limit
                        yield int((_CGROUPS / controllers / folder / name).read_text())


def _of_ulimit() -> Iterator[int]:
    """These limit addresses, of which threads and libraries have reserved many that they do not fill."""
    with suppress(ImportError, OSError):
        import resource

        addresses, resident, _, _, _, data, _ = map(int, (_PROCESS / "statm").read_text().split())
        for kind, reserved in (resource.RLIMIT_AS, addresses), (resource.RLIMIT_DATA, data):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield max(0, limit - max(0, reserved - resident) * mmap.PAGESIZE)
