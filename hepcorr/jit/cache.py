"""Compilation with Numba, cached on disk wherever that can be done.

Numba's own cache watches only the file of a kernel. But code and constants from other files, such as `lanes.py`,
are compiled into it too. So our cache goes by the contents of that file and of all of ours that it imports.

That takes names which Numba does not promise to keep. Without them a kernel is compiled in each run, or loads
more slowly. Numba's own cache is never the fallback, since it could run old code.

Kernels use plain loops, and no array arithmetic or reductions such as `max`: to load those, Numba imports its
linear algebra and SciPy's, which costs each run 100 MB and a third of a second.
"""

import contextlib
import hashlib
import inspect
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

if (0, 62) <= numba.version_info.short <= (0, 68):
    from hepcorr.jit.compiler import njit
else:
    njit = numba.njit

_Function = TypeVar("_Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^[ \t]*(?:from (hepcorr[\w.]*) import (\([^)]*\)|.*)|import (hepcorr[\w.]*))", re.MULTILINE)


@cache
def _source(path: Path) -> tuple[bytes, list[Path]]:
    """A file's contents, and the files of hepcorr that it imports."""
    content, modules = path.read_bytes(), []
    for package, names, module in _IMPORT.findall(content.decode()):
        modules += [package or module, *(f"{package}.{name}" for name in re.findall(r"\b[a-z_]+\w*", names))]
    stems = [_ROOT.joinpath(*module.split(".")) for module in modules]
    return content, [
        file for stem in stems for file in (stem.with_suffix(".py"), stem / "__init__.py") if file.is_file()
    ]


def sources_of(path: Path) -> list[Path]:
    """The file and all of hepcorr that it imports, directly or not."""
    found = [path]
    for file in found:
        found += [other for other in dict.fromkeys(_source(file)[1]) if other not in found]
    return found


@cache
def _stamp(path: Path) -> str:
    return hashlib.sha256(b"\0".join(_source(file)[0] for file in sources_of(path))).hexdigest()[:16]


def _disk_cache(function: Callable[..., Any], stamp: str) -> Any:
    from numba.core.caching import FunctionCache

    class StampedCache(FunctionCache):  # type: ignore[misc]
        """Numba looks a kernel up by the types of its arguments. Here the stamp is part of that key."""

        def load_overload(self, sig: Any, target_context: Any) -> Any:
            for load in (self._load_quickly, super().load_overload):
                with contextlib.suppress(Exception):  # changed internals, or a damaged file
                    found = load((stamp, str(sig)), target_context)
                    # Two processes that save at once can leave each other's code under a key.
                    return found if found is None or found.signature.args == tuple(sig) else None
            return None

        def _load_quickly(self, key: Any, target_context: Any) -> Any:
            """Before it loads a kernel, Numba readies its whole compiler and the extensions of every package.

            That takes longer than all our imports together, and finished machine code needs none of it.
            """
            from numba.core.runtime import rtsys

            rtsys.initialize(target_context)
            return self._load_overload(key, target_context)

        def save_overload(self, sig: Any, data: Any) -> None:
            with contextlib.suppress(Exception):  # neither a full disk nor changed internals must stop the run
                super().save_overload((stamp, str(sig)), data)

    return StampedCache(function)


def kernel(function: _Function) -> _Function:
    """Compile on first use. The cache is in NUMBA_CACHE_DIR, beside the source, or in the user's cache folder."""
    # Fusing a multiplication with an addition only gains precision; NaN and inf keep their meaning.
    compiled = njit(function, nogil=True, fastmath={"contract"}, error_model="numpy")
    with contextlib.suppress(Exception):  # no folder to write in, no source to read, or changed internals
        stamp = _stamp(Path(inspect.getfile(function)))
        # The cache's files are named after the function. New code then never shares a file with old code, which
        # a failed write would leave in place.
        function.__qualname__ += f"_{stamp}"
        compiled._cache = _disk_cache(function, stamp)  # noqa: SLF001
        compiled._compilation_chain_init_hook = lambda: None  # noqa: SLF001  # it too loads the extensions
    return cast(_Function, compiled)
