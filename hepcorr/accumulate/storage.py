"""The file of sums: a zip archive of `header.json` and one `.npy` for each array. docs/output.md has the format."""

import json
import os
import tempfile
import weakref
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np

from hepcorr.accumulate.migrations import FORMAT_VERSION, migrated, stored_name
from hepcorr.arrays import Array
from hepcorr.errors import HepcorrError, InputError, OutputError
from hepcorr.progress import tracked
from hepcorr.writing import whole_file

FILE_NAME = "sums.npz"
_HEADER = "header.json"
_HEADER_BYTES = 2**30
_NPY_HEADER_BYTES = 2**12
_PIECE_BYTES = 2**20


def write(path: Path, header: Mapping[str, Any], arrays: Mapping[str, Array]) -> None:
    with whole_file(path) as partial, zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(_HEADER, json.dumps({"format_version": FORMAT_VERSION, **header}, indent=1))
        for name, given in tracked("writing sums", arrays.items()):
            array = np.asarray(given)
            # Digits do not compress, but zeros do.
            dense = np.count_nonzero(array) > array.size / 2
            entry = zipfile.ZipInfo(f"{name}.npy") if dense else f"{name}.npy"
            with archive.open(entry, "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


class StoredFile:
    """An open file of sums."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self.path, self._stack = path, stack
        try:
            file = stack.enter_context(path.open("rb"))
        except OSError as error:
            raise InputError(
                f"Cannot read {path}: {error.strerror}. Give the output folder of a finished run, or one side of "
                "a closure, such as closure/corrected."
            ) from None
        with self.decoding():
            self._archive = stack.enter_context(zipfile.ZipFile(file))
            with self._archive.open(_HEADER) as member:
                self._as_stored: dict[str, Any] = json.loads(member.read(_HEADER_BYTES))
            version = self._as_stored["format_version"]
        if version not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"{path} has format version {version}, from hepcorr {self._as_stored.get('hepcorr')}, "
                f"and this hepcorr reads up to {FORMAT_VERSION}. Upgrade hepcorr."
            )
        if version < FORMAT_VERSION and "config" not in self._as_stored:
            raise InputError(f"{path} is the checkpoint of an earlier hepcorr. Finish it with that, or start over.")
        with self.decoding():
            self.header = migrated(self._as_stored)

    @contextmanager
    def decoding(self) -> Iterator[None]:
        """For the steps that take the file's bytes apart, where one wrong bit can surface as any exception."""
        try:
            yield
        except (HepcorrError, MemoryError):
            raise
        except Exception as error:
            cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
            raise InputError(
                f"{self.path} is damaged, or is not a file of sums ({cause}). Copy it or run it again."
            ) from None

    @property
    def checksums(self) -> tuple[int, ...]:
        """Equal for a copy."""
        return tuple(entry.CRC for entry in self._archive.infolist())

    def read_into(self, arrays: Mapping[str, Array]) -> None:
        for name, array in tracked("loading sums", arrays.items()):
            if not isinstance(array, StoredArray):
                self.read_one(name, array)

    def read_one(self, name: str, array: Array) -> None:
        """The stored shape and type are checked first, so a file cannot ask for more memory than its config needs."""
        with self.decoding(), self._archive.open(f"{stored_name(name, self._as_stored)}.npy") as member:
            is_short = np.lib.format.read_magic(member) == (1, 0)
            read_header = np.lib.format.read_array_header_1_0 if is_short else np.lib.format.read_array_header_2_0
            shape, by_column, dtype = read_header(member, _NPY_HEADER_BYTES)
            if shape != array.shape or dtype.newbyteorder("=") != array.dtype:
                raise ValueError(f"{name} is {dtype} of shape {shape}, not {array.dtype} of shape {array.shape}")
            rows = np.atleast_1d(array.T if by_column else array)
            for piece in np.array_split(rows, 1 + min(len(rows), array.nbytes // _PIECE_BYTES)):
                piece[...] = np.frombuffer(member.read(piece.nbytes), dtype).reshape(piece.shape)
            if member.read(1):  # at the member's end, zipfile compares its checksum
                raise ValueError(f"{name} is too long")

    def leave(self, name: str, like: Array) -> Array:
        """What stands in for one of its arrays. The file stays open while that is in use, even if it is replaced."""
        weakref.finalize(self, self._stack.pop_all().close)
        return cast(Array, StoredArray(self, name, like.shape, like.dtype))


@dataclass(frozen=True)
class StoredArray:
    """It stays in its file, and is read whenever NumPy asks for its numbers. It cannot be changed."""

    file: StoredFile
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __array__(self, dtype: object = None, copy: object = None) -> Array:
        self.file.read_one(self.name, array := np.empty(self.shape, self.dtype))
        return array

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asarray, (np.asarray(self),)


@contextmanager
def reading(path: Path) -> Iterator[StoredFile]:
    """A file of sums, or the one in an output folder."""
    with ExitStack() as stack:
        yield StoredFile(path / FILE_NAME if path.is_dir() else path, stack)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Not in /tmp, which is often in memory itself. Its files can be read for as long as they are open."""
    place = next((own for own in (os.environ.get("TMPDIR", ""), "/var/tmp") if os.access(own, os.W_OK)), None)
    with tempfile.TemporaryDirectory(prefix="hepcorr-", dir=place, ignore_cleanup_errors=True) as folder:
        try:
            yield Path(folder)
        except OutputError as error:
            raise OutputError(f"{error} The environment variable TMPDIR names the place for such files.") from None
