"""Compilation with Numba, cached on disk wherever that can be done."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Numba caches beside the source, or else in the user's cache folder. With neither, each run compiles."""
    # Fusing a multiplication with an addition only gains precision; NaN and inf keep their meaning.
    compiled = numba.njit(function, nogil=True, fastmath={"contract"}, error_model="numpy")
    with contextlib.suppress(RuntimeError):
        compiled.enable_caching()
    return cast(_Function, compiled)
