import gc
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")
# With so many large libraries loaded, collections at the default rate take 4% of the suite's time.
gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def real_data():
    """The folder of other people's files, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data files are not here")
    return folder
