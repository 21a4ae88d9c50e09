"""Whether new sums may take the place of stored ones, which is so if they are of the same analysis and input."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hepcorr.accumulate import storage
from hepcorr.arrays import Array
from hepcorr.errors import InputError
from hepcorr.writing import whole_file

_KEYS = ("hepcorr", "command", "config", "configs", "checksums", "withholds", "counts", "stamps", "jobs")


def _identity(header: Mapping[str, Any]) -> str:
    """Also for a job of another command than run. Files go by what they are, and not by their names."""
    own = {key: header.get(key) for key in _KEYS}
    own["counts"] = {key: count for key, count in header.get("counts", {}).items() if count}
    own["entries"] = {uid: file["ranges"] for uid, file in header.get("files", {}).items()}
    own["sides"] = list(map(_identity, header.get("sides", {}).values()))
    return json.dumps(own, sort_keys=True)


def holds_the_same(path: Path, header: Mapping[str, Any], arrays: Mapping[str, Array]) -> bool:
    with suppress(InputError), storage.reading(path) as earlier, earlier.decoding():
        if _identity(earlier.header) != _identity(header):
            return False
        return bool(header["files"]) or all(_is_stored(earlier, *own) for own in arrays.items())
    return False


def _is_stored(earlier: storage.StoredFile, name: str, array: Array) -> bool:
    """Sums from `fill` name no file, so only their numbers tell their input."""
    earlier.read_one(name, stored := np.empty(array.shape, array.dtype))
    return stored.tobytes() == np.asarray(array).tobytes()


def write_keeping_others(path: Path, header: Mapping[str, Any], arrays: Mapping[str, Array], overwrite: bool) -> None:
    """Whatever else is at `path` is set aside."""
    is_another = (
        not overwrite and path.is_file() and path.stat().st_size > 0 and not holds_the_same(path, header, arrays)
    )
    with whole_file(path, keep_earlier=is_another) as partial:
        storage.write(partial, header, arrays)
