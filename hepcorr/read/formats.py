"""Telling a file's format from its first bytes, and opening it."""

import importlib
import re
import sys
from collections.abc import Callable
from contextlib import ExitStack
from typing import IO, cast

from hepcorr.config.input import Input
from hepcorr.config.text import decoded
from hepcorr.errors import DamagedFileError, InputError
from hepcorr.read.root.file import open_root
from hepcorr.read.table import File, Table, Tables
from hepcorr.read.text import HEAD_BYTES, TITLES, open_text, text_format
from hepcorr.read.text.listing import CutShortError, read_bytes
from hepcorr.read.urls import fsspec_options, is_url

_BEGINNINGS = ("root\0", "PAR1", "HepMC::", "#!OSCAR2013", "UQMD", "OSC1997A", "#\tJETSCAPE_FINAL_STATE")
_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
# pzstd begins with a frame that is to be skipped.
_COMPRESSIONS = {
    b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma", b"\x28\xb5\x2f\xfd": _ZSTD, b"\x50\x2a\x4d\x18": _ZSTD,
}  # fmt: skip

# Formats that are known but not read: how a file begins, and what the user is told.
_AS_PARQUET = "Save the particles as Parquet, with awkward.to_parquet or pandas, or as a ROOT tree."
_NOT_READ = {
    rb"(?s)(\xef\xbb\xbf)?\s*(<[?!].*)?<LesHouchesEvents": (
        "it is a Les Houches (LHE) file, which holds only the hard process and is not read. Shower and hadronize it, "
        "as with PYTHIA, and save the events as HepMC."
    ),
    # The signature may follow a block of the user's, as in MATLAB's files.
    rb"(?s)(|.{512}|.{1024}|.{2048})\x89HDF\r\n\x1a\n": f"it is an HDF5 file, which is not read. {_AS_PARQUET}",
    rb"(# )?OSC1999A": "it is an OSCAR1999A file, which is not read. Let the generator write OSCAR2013 or OSCAR1997A.",
    rb"SMSH": "it is SMASH's binary output, which is not read. Let SMASH write the format Oscar2013 or Root.",
    rb"ARROW1": f"it is an Arrow or Feather file, which is not read. {_AS_PARQUET}",
    rb"\x93NUMPY": f"it is a NumPy file, which is not read. {_AS_PARQUET}",
    rb"PK\x03\x04": "it is a zip archive, as .npz and .xlsx files are. Unpack it, or save it as Parquet or CSV.",
}


def open_bytes(name: str, stack: ExitStack) -> tuple[IO[bytes], bool]:
    """The file's content, decompressed, and whether it was compressed. `stack` closes it."""
    if is_url(name):
        import fsspec

        stream = stack.enter_context(fsspec.open(name, "rb", expand=False, **fsspec_options(name)))
    else:
        stream = stack.enter_context(open(name, "rb"))  # noqa: SIM115
    head = stream.read(6)
    stream.seek(0)
    for magic, module in _COMPRESSIONS.items():
        if head.startswith(magic):
            opener: Callable[[IO[bytes]], IO[bytes]] = importlib.import_module(module).open
            return stack.enter_context(opener(stream)), True
    return cast(IO[bytes], stream), False


def file_format(name: str) -> str:
    """One of root, parquet, hepmc and csv, or the name of the preset that reads this generator's text."""
    if is_url(name) and name.partition("?")[0].endswith(".root"):
        return "root"  # saves a round trip
    return _format_of_content(name)


def is_parsed_whole(name: str) -> bool:
    """Whether the file is text, of which one column cannot be read without passing over all the others."""
    return file_format(name) not in ("root", "parquet")


def _format_of_content(name: str) -> str:
    with ExitStack() as stack:
        stream, compressed = open_bytes(name, stack)
        head, is_broken_off = read_bytes(stream, HEAD_BYTES)
    if head.startswith((b"root\0", b"PAR1")):
        if compressed:
            raise InputError("it is a ROOT or Parquet file inside a compressed file. Unpack it first.")
        return "root" if head.startswith(b"root") else "parquet"
    for beginning, message in _NOT_READ.items():
        if re.match(beginning, head):
            raise InputError(message)
    text = decoded(head).lstrip()
    if re.search(r"^HepMC::", text, re.MULTILINE):
        return "hepmc"
    if kind := text_format(head):
        return kind
    if is_broken_off:
        raise CutShortError
    if not head:
        raise DamagedFileError("it is empty. Check that the job or the copy that made it finished.")
    if is_url(name) and text.startswith("<"):
        raise InputError(f"the server sent a web page in its place ({text[:40]!r}). Check the address and your access.")
    # A sound file of another format must not be skipped as damaged.
    is_cut_short = any(magic.startswith(text.rstrip()) for magic in _BEGINNINGS)
    is_damaged = is_cut_short or not head[:64].strip(b"\0") or name.partition("?")[0].endswith((".root", ".parquet"))
    is_table = re.search(r"\.[ct]sv(\.\w+)?$", name.partition("?")[0], re.IGNORECASE)
    raise (DamagedFileError if is_damaged else InputError)(
        f"it is not a ROOT or Parquet file, and its format is unknown: it begins with {head[:40]!r}. "
        f"The text formats that are read are HepMC, {', '.join(TITLES)}. "
        + "Text, also a list of files, must be saved as UTF-8, and not UTF-16. " * (b"\0" in head and not is_damaged)
        + "A CSV file needs one line that names its columns, and then rows with as many values. " * bool(is_table)
        + "Check that it is the right file, and that it was copied whole."
    )


def open_file(name: str, input: Input) -> File:
    kind = file_format(name)
    if kind == "root":
        try:
            return open_root(name, input)
        except DamagedFileError:
            _format_of_content(name)  # a URL was judged by its name, and may hold something else
            raise
    if input.friends or input.event_tree:
        raise InputError("only ROOT files have further trees. Remove input.friends and input.event_tree.")
    with ExitStack() as stack:
        stream, _ = open_bytes(name, stack)
        table: Table
        if kind == "parquet":
            from hepcorr.read.parquet import Parquet

            table = parquet = Parquet(stream)
            return File(parquet.uid, [lambda: Tables(table)], stack.pop_all().close, parquet.starts, parquet.stamp)
        from hepcorr.read.text.hepmc import HepMC

        table = text = HepMC(stream) if kind == "hepmc" else open_text(kind, stream, input)
        # Whoever reads a piece of a text file must first scan all of it.
        boundaries = [table.entries * piece // 8 for piece in range(9)]
        close = stack.pop_all().close
        return File(text.uid, [lambda: Tables(table)], close, boundaries, text.uid, text.diagnostics, text.event_marks)
