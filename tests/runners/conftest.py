import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest

import hepcorr
from hepcorr.runners import pools, rounds
from hepcorr.runners.forecast import Forecast
from tests.runners.samples import CONFIG, SIZES, toy_events, write


@pytest.fixture(scope="session")
def events():
    return {name: toy_events(count, seed) for seed, (name, count) in enumerate(SIZES.items())}


@pytest.fixture(scope="session")
def files(tmp_path_factory, events):
    folder = tmp_path_factory.mktemp("runners")
    return [write(folder / f"{name}.root", events[name]) for name in SIZES]


@pytest.fixture(scope="session")
def serial(files):
    return hepcorr.run(CONFIG, files)


@pytest.fixture
def short_rounds(monkeypatch):
    """Each round is one batch of 500 entries, with a checkpoint after it."""
    monkeypatch.setattr(pools, "ROUND_SECONDS", 0)
    monkeypatch.setattr(rounds, "PATIENCE", 0)
    monkeypatch.setattr(Forecast, "most_entries", lambda _: 500)


@pytest.fixture(scope="session")
def processes():
    # Not forked, since other tests leave threads behind.
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="session")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "memory_limit": 0}
    with (
        distributed.LocalCluster(
            dashboard_address=None, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options
        ) as cluster,
        distributed.Client(cluster, set_as_default=False, timeout=120) as client,
    ):
        yield client
