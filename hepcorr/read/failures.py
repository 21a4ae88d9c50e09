"""Telling why a read failed: the file's bytes, a library's limits, the network or the machine.

Only the first is damage, for which a file may be skipped. What is none of these is a bug, and is left as it is.
"""

import errno
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from hepcorr.errors import ConfigError, DamagedFileError, HepcorrError, InputError, missing_extra, printable
from hepcorr.read import urls
from hepcorr.read.urls import RequestError, is_url

CHANGED = "it has changed since the job began. Run again when nothing is writing to it."
_T = TypeVar("_T")
_TRANSPORTS = ("fsspec", "aiohttp", "uproot.source.http", "uproot.source.xrootd")
# What a library raises when it is called wrongly.
_MISUSE = (TypeError, AttributeError, NameError)
_SHORTAGES = {
    errno.ENOMEM: "There is not enough memory. Use fewer workers, or ask for more.",
    errno.EAGAIN: "No more threads can be started. Use fewer workers, or raise the limits (ulimit -u and -v).",
    errno.EMFILE: "Too many files are open. Raise the limit (ulimit -n).",
    errno.ENFILE: "Too many files are open on this machine. Use fewer workers.",
}


def _cause(error: BaseException) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"


def _modules(error: BaseException) -> list[str]:
    """Those that the error passed through, innermost last."""
    return [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__)]


def _failed_request(error: BaseException | None) -> RequestError | None:
    """uproot and fsspec raise errors of their own from it."""
    while error is not None and not isinstance(error, RequestError):
        error = error.__cause__
    return error


def _shortage(error: Exception) -> str | None:
    if isinstance(error, MemoryError):
        return _SHORTAGES[errno.ENOMEM]
    if isinstance(error, RuntimeError) and "start new thread" in str(error):
        return _SHORTAGES[errno.EAGAIN]
    return _SHORTAGES.get(error.errno or 0) if isinstance(error, OSError) else None


def _in_transport(error: BaseException) -> bool:
    """Whether the bytes did not arrive, from a disk or a server."""
    if error.__cause__ is not None and _in_transport(error.__cause__):  # as for baskets that uproot fetches together
        return True
    if isinstance(error, OSError) and error.errno is not None:
        return error.errno != errno.EINVAL  # a position that makes no sense was read from the file
    modules = [type(error).__module__, *_modules(error)]
    if isinstance(error, ValueError | OverflowError) and modules[-1] == "fsspec.implementations.local":
        return False  # and so was a length
    return isinstance(error, TimeoutError | ConnectionError) or any(name.startswith(_TRANSPORTS) for name in modules)


def _is_about_content(error: Exception) -> bool:
    if isinstance(error, HepcorrError | Warning | ImportError) or _shortage(error) or _in_transport(error):
        return False
    return not _modules(error)[-1].startswith("hepcorr.")


def undecodable(what: str, error: BaseException) -> InputError:
    return InputError(
        f"{what} cannot be decoded by the library that reads it ({_cause(error)}). "
        "Read something else, update the library, or write the values out as plain numbers."
    )


@contextmanager
def decoding(what: str, *, sound: bool = False, any_error: bool = False) -> Iterator[None]:
    """Around a library's work on the bytes of `what`. Bad ones surface as almost any exception.

    `sound` says that the bytes have been checked, so that a failure is the library's. With `any_error`, the call
    is too plain to be wrong, and even a TypeError comes from the bytes.
    """
    try:
        yield
    except Exception as error:
        if not _is_about_content(error) or (isinstance(error, _MISUSE) and not (any_error or sound)):
            raise
        if sound or isinstance(error, NotImplementedError):
            raise undecodable(what, error) from error
        raise DamagedFileError(f"{what} is damaged ({_cause(error)}). Copy the file again.") from error


def _is_network(error: Exception) -> bool:
    """For a remote file. uproot reports a reply of the wrong length only when it comes to use it."""
    cause = error.__cause__
    if isinstance(error, DamagedFileError):
        return isinstance(cause, OSError) and _modules(cause)[-1] == "uproot.source.chunk"
    return not isinstance(error, HepcorrError | ImportError) and not _shortage(error) and _in_transport(error)


def is_undelivered(error: Exception) -> bool:
    """Whether `attempt` failed because the bytes did not arrive. That says nothing about what the file holds."""
    cause = error.__cause__
    return not isinstance(error, DamagedFileError) and isinstance(cause, Exception) and _is_network(cause)


def _explained(name: str, error: Exception) -> HepcorrError | None:
    if is_url(name) and _is_network(error):
        remedy = f"Tried {len(urls.RETRY_SECONDS) + 1} times. Check the address, your access and the server."
        cause = _failed_request(error) or (error.__cause__ if isinstance(error, DamagedFileError) else None) or error
        return InputError(printable(f"Cannot read {name} ({_cause(cause)}). {remedy}"))
    if isinstance(error, InputError):
        return type(error)(printable(f"{name}: {error}"))
    if isinstance(error, ImportError):
        if name.startswith(("http://", "https://")) and any(word in str(error) for word in ("aiohttp", "requests")):
            return missing_extra("aiohttp", "http")
        return ConfigError(printable(f"Reading {name} needs a package that is not installed ({_cause(error)})."))
    if shortage := _shortage(error):
        remedy = shortage
    elif isinstance(error, FileNotFoundError | PermissionError | IsADirectoryError | NotADirectoryError):
        remedy = "Check the path and its permissions."
    elif not isinstance(error, HepcorrError | Warning) and _in_transport(error):
        remedy = "The system could not deliver it. Check the path, and the disk or mount that holds it."
    else:
        return None
    return InputError(printable(f"Cannot read {name} ({_cause(error)}). {remedy}"))


def attempt(name: str, action: Callable[[], _T]) -> _T:
    """The result of `action`, which reads the file `name` and must be safe to repeat."""
    waits = list(urls.RETRY_SECONDS) if is_url(name) else []
    while True:
        try:
            return action()
        except Exception as error:
            # What looks like damage may have happened on the way. A failed request has had its tries.
            if waits and (isinstance(error, DamagedFileError) or _is_network(error)) and not _failed_request(error):
                time.sleep(waits.pop(0))
            elif (explained := _explained(name, error)) is not None:
                raise explained from error
            else:
                raise
