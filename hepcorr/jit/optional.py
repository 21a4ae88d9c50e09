"""Compiled loops for work that NumPy can do too. This file needs no Numba."""

import importlib
from functools import cache
from types import ModuleType

_LARGE = 50_000  # numbers. Fewer are not worth loading Numba for.


def kernels_for(size: int, module: str) -> ModuleType | None:
    """The module of that name, if so many numbers are worth it and Numba can be loaded."""
    return _loaded(module) if size >= _LARGE else None


@cache
def _loaded(module: str) -> ModuleType | None:
    try:
        return importlib.import_module(module)
    except (ImportError, OSError):
        return None
