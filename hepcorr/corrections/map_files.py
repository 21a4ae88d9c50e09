"""The files that hold maps, here or at a URL. Those of an analysis and its variations are read once."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

from hepcorr.read.failures import decoding
from hepcorr.read.urls import fsspec_options, is_url

_Function = TypeVar("_Function", bound=Callable[..., Any])

_read: ContextVar[dict[Any, Any] | None] = ContextVar("read", default=None)
_open: ContextVar[dict[str, Any]] = ContextVar("open")


@contextmanager
def reading_maps() -> Iterator[None]:
    """Nothing is remembered past the outermost of these, since a file may change."""
    if _read.get() is not None:
        yield
        return
    _read.set({})
    _open.set({})
    try:
        yield
    finally:
        _read.set(None)
        while _open.get():
            _open.get().popitem()[1].close()


def read_once(function: _Function) -> _Function:
    """Within `reading_maps`, equal arguments get the same result, which must not be changed."""

    @wraps(function)
    def remembering(*arguments: Any) -> Any:
        if (known := _read.get()) is None:
            return function(*arguments)
        if (function, arguments) not in known:
            known[function, arguments] = function(*arguments)
        return known[function, arguments]

    return cast(_Function, remembering)


@contextmanager
def root_file(file: str) -> Iterator[Any]:
    """After an error it is opened anew, so that another try asks the server again."""
    import uproot

    from hepcorr.corrections.root_maps import classes

    with reading_maps():
        if (top := _open.get().pop(file, None)) is None:
            with decoding("its header", any_error=True):
                top = uproot.open(
                    file if is_url(file) else Path(file), custom_classes=classes(), **fsspec_options(file)
                )
        try:
            yield top
        except BaseException:
            top.close()
            raise
        _open.get()[file] = top


@read_once
def content_of(file: str, limit: int | None = None) -> bytes:
    """In one request, so that any server will do. One that ignores `limit` sends more."""
    if not is_url(file):
        with open(file, "rb") as stream:
            return stream.read(limit)
    import fsspec

    system, path = fsspec.core.url_to_fs(file, **fsspec_options(file))
    return bytes(system.cat_file(path, start=0, end=limit) if limit else system.cat_file(path))
