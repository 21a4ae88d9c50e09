"""The file of sums: a zip archive of `header.json` and one `.npy` for each array. docs/output.md has the format."""

import json
import os
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hepcorr.arrays import Array
from hepcorr.errors import HepcorrError, InputError, OutputError

FORMAT_VERSION = 1
FILE_NAME = "sums.npz"
_HEADER = "header.json"


def write(path: Path, header: Mapping[str, Any], arrays: Mapping[str, Array]) -> None:
    """The file appears whole or not at all."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                archive.writestr(_HEADER, json.dumps({"format_version": FORMAT_VERSION, **header}, indent=1))
                for name, array in arrays.items():
                    # Digits do not compress, but zeros do.
                    dense = np.count_nonzero(array) > array.size / 2
                    entry = zipfile.ZipInfo(f"{name}.npy") if dense else f"{name}.npy"
                    with archive.open(entry, "w", force_zip64=True) as member:
                        np.lib.format.write_array(member, array, allow_pickle=False)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OutputError(f"Cannot write {path}: {error.strerror}. Free some space, or choose another place.") from None
    finally:
        if partial.exists():
            partial.unlink()


@contextmanager
def reading(path: Path) -> Iterator[tuple[dict[str, Any], zipfile.ZipFile]]:
    """The header and archive of a file of sums, or of the one in an output folder."""
    path = path / FILE_NAME if path.is_dir() else path
    try:
        with zipfile.ZipFile(path) as archive:
            header = json.loads(archive.read(_HEADER))
            if header["format_version"] != FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {header['format_version']}, from hepcorr {header.get('hepcorr')}, "
                    f"and this hepcorr reads up to {FORMAT_VERSION}. Upgrade hepcorr."
                )
            yield header, archive
    except HepcorrError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give the output folder of a finished run.") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged, or is not a file of sums ({error}). Copy it or run it again.") from None


def read_into(archive: zipfile.ZipFile, arrays: Mapping[str, Array]) -> None:
    for name, array in arrays.items():
        with archive.open(f"{name}.npy") as member:
            stored = np.lib.format.read_array(member, allow_pickle=False)
        if stored.shape != array.shape:
            raise ValueError(f"{name} has the shape {stored.shape}, and its config needs {array.shape}")
        array[...] = stored
