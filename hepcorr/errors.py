"""The exceptions and the warning that hepcorr raises."""

import difflib
import re
from collections.abc import Iterable, Sequence


class HepcorrError(Exception):
    """Base of every error whose message is meant for the user."""


class ConfigError(HepcorrError, ValueError):
    """The config, or an option, cannot be used as written."""


class InputError(HepcorrError):
    """A file is missing or unreadable, or lacks what the config asks of it."""


class DamagedFileError(InputError):
    """A file's own bytes are at fault: it is truncated, corrupt or unfinished. No other file may be skipped."""


class DataError(HepcorrError, ValueError):
    """A selected event or particle has a value that cannot be used."""


class MergeError(HepcorrError, ValueError):
    """Two sets of sums cannot be added or compared."""


class OutputError(HepcorrError):
    """The output cannot be written."""


class NotFoundError(HepcorrError, KeyError, ValueError):
    """A result has no such observable or point."""

    def __str__(self) -> str:
        return Exception.__str__(self)  # KeyError would quote the message


class HepcorrWarning(UserWarning):
    """A number needs care before it is used."""

    code = ""
    """That of its `Diagnostic`."""


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence that suggests the closest known name, or lists a few."""
    names = sorted(set(known))
    folded = {other.lower(): other for other in names}
    close = difflib.get_close_matches(name.lower(), folded, n=1)
    if close:
        return f"Did you mean '{folded[close[0]]}'?"
    if not names:
        return "There are none."
    return f"Choose from: {', '.join(names[:12])}{', ...' if len(names) > 12 else '.'}"


def some_of(names: Sequence[object], most: int = 6) -> str:
    """
    >>> some_of("abcd", most=2)
    'a, b and 2 more'
    """
    return ", ".join(map(str, names[:most])) + f" and {len(names) - most:,} more" * (len(names) > most)


def printable(text: str) -> str:
    r"""A file's name need not be UTF-8, and could then be neither printed nor written.

    >>> printable("caf\udce9.root")
    'caf\\xe9.root'
    """
    return re.sub("[\udc80-\udcff]", lambda found: f"\\x{ord(found[0]) - 0xDC00:x}", text)


def missing_extra(package: str, extra: str) -> ConfigError:
    return ConfigError(f'This needs the package {package}. In your clone of hepcorr, run: pip install ".[{extra}]"')
