"""Turning what goes wrong in a library into an error that names the file, after retries if it is remote."""

import time
from collections.abc import Callable
from typing import TypeVar

from hepcorr.errors import ConfigError, HepcorrError, InputError, missing_extra
from hepcorr.read.files import is_url

RETRY_SECONDS: tuple[float, ...] = (0.5, 2, 6)
_T = TypeVar("_T")


def _explained(name: str, error: Exception) -> HepcorrError:
    cause = " ".join(str(error).split())[:200]
    if isinstance(error, ImportError):
        if name.startswith("http"):
            return missing_extra("aiohttp", "http")
        return ConfigError(f"Reading {name} needs a package that is not installed: {cause}")
    if is_url(name):
        remedy = f"Tried {len(RETRY_SECONDS) + 1} times. Check the address, your access and the server."
    elif isinstance(error, FileNotFoundError | PermissionError | IsADirectoryError):
        remedy = "Check the path and its permissions."
    else:
        remedy = "The file may be damaged or truncated: copy it again, or leave it out."
    return InputError(f"Cannot read {name} ({type(error).__name__}: {cause}). {remedy}")


def attempt(name: str, action: Callable[[], _T]) -> _T:
    """The result of `action`, which reads the file `name` and must be safe to repeat."""
    waits = list(RETRY_SECONDS) if is_url(name) else []
    while True:
        try:
            return action()
        except InputError as error:
            raise InputError(f"{name}: {error}") from error
        except (HepcorrError, MemoryError, Warning):
            raise
        # Damaged bytes surface as almost any exception, from zlib's to an assertion in uproot.
        except Exception as error:
            if not waits or isinstance(error, ImportError):
                raise _explained(name, error) from error
            time.sleep(waits.pop(0))
