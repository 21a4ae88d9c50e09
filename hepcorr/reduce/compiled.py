"""Compilation with Numba, cached on disk wherever that can be done."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Cache(FunctionCache):  # type: ignore[misc]
    """Before it loads a kernel, Numba readies its whole compiler and the extensions of every installed package.

    That takes longer than all our imports together, and finished machine code needs none of it.
    A compilation still readies them.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except (AttributeError, TypeError):  # a Numba that has changed these internals
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk must not stop the run
            super().save_overload(sig, data)


def kernel(function: _Function) -> _Function:
    """Numba caches beside the source, or else in the user's cache folder. With neither, each run compiles."""
    # Fusing a multiplication with an addition only gains precision; NaN and inf keep their meaning.
    compiled = numba.njit(function, nogil=True, fastmath={"contract"}, error_model="numpy")
    with contextlib.suppress(RuntimeError):
        compiled._cache = _Cache(function)
    compiled._compilation_chain_init_hook = lambda: None  # it too loads the extensions
    return cast(_Function, compiled)
