from functools import cache

import pytest

from tests.read.experiments import LAYOUTS
from tests.read.http_server import server  # noqa: F401
from tests.read.samples import PLAIN, write


@pytest.fixture(scope="session")
def written(tmp_path_factory):
    """Gives the input section and the file of a layout."""

    @cache
    def get(name):
        path = tmp_path_factory.mktemp("layout") / name
        return LAYOUTS[name](path), str(path)

    return get


@pytest.fixture
def plain(tmp_path):
    return write(tmp_path / "plain.root", {"events": PLAIN})
