"""Remote files."""

import re

from hepcorr.errors import InputError

_URL = re.compile(r"[A-Za-z][\w+.-]+://")


def is_url(name: str) -> bool:
    return _URL.match(name) is not None


def refuse_ignored_range(name: str) -> None:
    """Raises if a web server sends the whole file when it is asked for one byte."""
    if not name.startswith(("http://", "https://")):
        return
    import fsspec

    try:
        system, path = fsspec.core.url_to_fs(name)
        sent = system.cat_file(path, start=1, end=2)
    except Exception:  # the failure that prompted the question is the one to report
        return
    if len(sent) > 1:
        raise InputError(
            "its server ignores Range requests, and sends the whole file for each part. "
            "Download the file, or use another server."
        )
