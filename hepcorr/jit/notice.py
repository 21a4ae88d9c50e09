"""A word to whoever waits for the compiler."""

from functools import cache

from numba.core import event

from hepcorr.progress import log


class _FirstKernel(event.Listener):  # type: ignore[misc]
    is_said = False

    def on_start(self, compiling: event.Event) -> None:
        if not self.is_said and str(compiling.data["dispatcher"].py_func.__module__).startswith("hepcorr."):
            self.is_said = True
            log.warning("Compiling the kernels that this analysis needs. Later runs find them in Numba's cache.")

    def on_end(self, compiling: event.Event) -> None:
        pass


@cache
def tell_of_compiling() -> None:
    """Once in a process, and only if a kernel is not in the cache."""
    event.register("numba:compile", _FirstKernel())
