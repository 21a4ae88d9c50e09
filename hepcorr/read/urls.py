"""Remote files."""

import re

_URL = re.compile(r"[A-Za-z][\w+.-]+://")


def is_url(name: str) -> bool:
    return _URL.match(name) is not None


def ignores_range(name: str) -> bool:
    """Whether a web server sends the whole file when it is asked for one byte."""
    if not name.startswith(("http://", "https://")):
        return False
    import fsspec

    try:
        system, path = fsspec.core.url_to_fs(name)
        return len(system.cat_file(path, start=1, end=2)) > 1
    except Exception:  # the failure that prompted the question is the one to report
        return False
