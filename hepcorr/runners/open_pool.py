"""The choice of where the work is done. As in `pools`, nothing heavy is imported here."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from hepcorr.errors import ConfigError
from hepcorr.runners.pools import Pool, Serial, check_count


@contextmanager
def open_pool(workers: int, client: Any) -> Iterator[Pool]:
    """`client` is a Dask client, or the address of its scheduler."""
    check_count("workers", workers)
    if client is not None:
        if workers != 1:
            raise ConfigError("Give either local workers or a Dask scheduler, not both. The cluster has its own size.")
        from hepcorr.runners.cluster import connected

        with connected(client) as cluster:
            yield cluster
    elif workers > 1:
        from hepcorr.runners.local import Processes

        with closing(Processes()) as processes:
            processes.start(workers)
            yield processes
    else:
        yield Serial()
