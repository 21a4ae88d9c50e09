"""The kernels' disk cache: it hits, it never runs old code, and it survives a Numba with other internals."""

import ast
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hepcorr
from hepcorr.jit import cache
from tests.reduce.kernels import MODULES

# Two small kernels: one is compiled from lanes.py, through a file in between, and the other from its own file alone.
FILES = {
    "between.py": "from hepcorr.jit.lanes import (\n    LANES,\n)\n\nWIDTH = LANES\n",
    "dependent.py": """
from hepcorr.reduce import between
from hepcorr.jit.cache import kernel

@kernel
def width(bins):
    return between.WIDTH + bins.table
""",
    "independent.py": """
from hepcorr.jit.cache import kernel

@kernel
def double(x):
    return 2 * x
""",
}
SCRIPT = """
import json, sys, numba
from numba.core import caching, ccallback, dispatcher, runtime
{change}
from hepcorr.reduce.dependent import width
from hepcorr.reduce.independent import double
from hepcorr.reduce.pair_inputs import PairBins
values = [width(PairBins(0, 0, 100)), double(4)]
print(json.dumps([values, [len(kernel.stats.cache_hits) for kernel in (width, double)]]))
"""
# Numba's own code goes on working in each case, as it would in a release that had renamed these.
OTHER_INTERNALS = {
    "no FunctionCache": ("del caching.FunctionCache", 0),
    "no rtsys, _load_overload or hook": (
        """
del runtime.rtsys
caching.Cache._read = caching.Cache._load_overload
del caching.Cache._load_overload
caching.Cache.load_overload = lambda self, sig, context: context.refresh() or self._read(sig, context)
def refuse(self, value): raise AttributeError
dispatcher.Dispatcher._compilation_chain_init_hook = property(lambda self: lambda: None, refuse)
""",
        1,
    ),
    "no _cache": (
        "dispatcher.Dispatcher._cache = property(lambda self: caching.NullCache(), lambda self, value: None)",
        0,
    ),
    "an untested release": (
        """
numba.version_info = numba.version_info._replace(short=(9, 0))
del numba.core.codegen.JITCodeLibrary
""",
        1,
    ),
    "a failing disk": (
        """
def fail(*args): raise OSError
caching.IndexDataCacheFile._save_data = fail
""",
        1,
    ),
}


def run(folder, change=""):
    """The two kernels' values, and whether each came from the cache."""
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONPATH": os.pathsep.join([str(folder), *sys.path]), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-c", SCRIPT.format(change=change)]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def cached(tmp_path_factory):
    """A copy of the package, in which the two kernels have run once."""
    folder = tmp_path_factory.mktemp("cached")
    shutil.copytree(Path(hepcorr.__file__).parent, folder / "hepcorr", ignore=shutil.ignore_patterns("__pycache__"))
    for name, text in FILES.items():
        (folder / "hepcorr/reduce" / name).write_text(text)
    assert run(folder) == [[116, 8], [0, 0]]
    return folder


def change_lanes(folder, old, new):
    """The file keeps its size and its time."""
    path = folder / "hepcorr/jit/lanes.py"
    before = path.stat()
    path.write_bytes(path.read_bytes().replace(b"LANES = %d" % old, b"LANES = %d" % new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.fixture
def changed(cached, tmp_path):
    """The same after a change to lanes.py."""
    shutil.copytree(cached / "hepcorr", tmp_path / "hepcorr")
    change_lanes(tmp_path, 16, 32)
    return tmp_path


def test_after_a_change_to_lanes_the_new_code_runs_and_is_cached(changed):
    assert run(changed) == [[132, 8], [0, 1]]
    assert run(changed) == [[132, 8], [1, 1]]


@pytest.mark.parametrize("case", OTHER_INTERNALS)
def test_other_internals_cost_only_time(case, changed):
    change, hits = OTHER_INTERNALS[case]
    assert run(changed, change) == [[132, 8], [0, hits]]


def test_old_code_is_not_run_even_if_numba_keeps_it_in_the_same_file(changed):
    change = "caching.CacheImpl.get_filename_base = lambda self, name, flags: name.split('.')[0]"
    assert run(changed, change) == [[132, 8], [0, 0]]
    change_lanes(changed, 32, 64)
    assert run(changed, change) == [[164, 8], [0, 1]]


def test_a_damaged_cache_costs_only_time(changed):
    files = list(changed.rglob("independent*.nbc"))
    assert files
    for path in files:
        path.write_bytes(path.read_bytes()[:100])
    assert run(changed) == [[132, 8], [0, 0]]


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_kernels_are_stamped_with_every_file_of_ours_that_they_import(module):
    stamped = cache.sources_of(Path(module.__file__))
    for node in (node for path in stamped for node in ast.walk(ast.parse(path.read_bytes()))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, "the stamp does not follow relative imports"
            if node.module.startswith("hepcorr"):
                assert Path(sys.modules[node.module].__file__) in stamped


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_kernels_import_little(module):
    """Each stamped file is read at every start, and an edit to it compiles the kernels again."""
    assert len(cache.sources_of(Path(module.__file__))) < 10


def test_cached_kernels_load_without_numbas_array_mathematics():
    program = (
        "import sys, warnings; from hepcorr.jit import optional; from tests.reduce.kernels import SIZES, job; "
        "warnings.simplefilter('ignore'); optional._LARGE = 0; "
        "[job(SIZES[size], weighted) for size in ('mixed', 'full tiles') for weighted in (False, True)]; "
        "print([name for name in sys.modules if name in ('numba.np.arraymath', 'numba.np.npyimpl')])"
    )
    for _ in ("which may compile", "which loads"):
        done = subprocess.run([sys.executable, "-c", program], cwd=Path(__file__).parents[2], capture_output=True)
    assert done.stdout == b"[]\n", done.stderr
