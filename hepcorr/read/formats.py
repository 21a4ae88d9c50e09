"""Telling a file's format from its first bytes, and opening it."""

import codecs
import re
from collections.abc import Callable
from contextlib import ExitStack
from typing import IO, Literal, TypeAlias, cast

from hepcorr.config.input import Input
from hepcorr.errors import DamagedFileError, InputError
from hepcorr.read.listing import read_text
from hepcorr.read.rootfile import open_root
from hepcorr.read.table import File, Table, Tables
from hepcorr.read.urls import is_url

Format: TypeAlias = Literal["root", "parquet", "hepmc", "oscar"]
_BEGINNINGS = (b"root\0", b"PAR1", b"HepMC::", b"#!OSCAR2013")
_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}


def open_bytes(name: str, stack: ExitStack) -> tuple[IO[bytes], bool]:
    """The file's content, decompressed, and whether it was compressed. `stack` closes it."""
    if is_url(name):
        import fsspec

        stream = stack.enter_context(fsspec.open(name, "rb", expand=False))
    else:
        stream = stack.enter_context(open(name, "rb"))  # noqa: SIM115
    head = stream.read(6)
    stream.seek(0)
    for magic, module in _COMPRESSIONS.items():
        if head.startswith(magic):
            opener: Callable[[IO[bytes]], IO[bytes]] = __import__(module).open
            return stack.enter_context(opener(stream)), True
    return cast(IO[bytes], stream), False


def file_format(name: str) -> Format:
    if is_url(name) and name.partition("?")[0].endswith(".root"):
        return "root"  # saves a round trip
    return _format_of_content(name)


def _format_of_content(name: str) -> Format:
    with ExitStack() as stack:
        stream, compressed = open_bytes(name, stack)
        head = read_text(stream, 2**16)
    if head.startswith((b"root\0", b"PAR1")):
        if compressed:
            raise InputError("it is a ROOT or Parquet file inside a compressed file. Unpack it first.")
        return "root" if head.startswith(b"root") else "parquet"
    text = head.removeprefix(codecs.BOM_UTF8).lstrip()
    if text.startswith((b"#!OSCAR2013", b"#!ASCII")):
        return "oscar"
    if re.search(rb"^HepMC::", text, re.MULTILINE):
        return "hepmc"
    if not head:
        raise DamagedFileError("it is empty. Check that the job or the copy that made it finished.")
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raise InputError("it is text in UTF-16. Save it as UTF-8.")
    if is_url(name) and text.startswith(b"<"):
        raise InputError(f"the server sent a web page in its place ({text[:40]!r}). Check the address and your access.")
    # A sound file of another format must not be skipped as damaged.
    is_cut_short = any(magic.startswith(text.rstrip()) for magic in _BEGINNINGS)
    is_damaged = is_cut_short or not head[:64].strip(b"\0") or name.partition("?")[0].endswith((".root", ".parquet"))
    raise (DamagedFileError if is_damaged else InputError)(
        f"it is not a ROOT, Parquet, HepMC or OSCAR2013 file: it begins with {head[:20]!r}. "
        "Check that it is the right file, and that it was copied whole."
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
        from hepcorr.read.hepmc import HepMC
        from hepcorr.read.oscar import Oscar

        table = listing = HepMC(stream) if kind == "hepmc" else Oscar(stream)
        # Whoever reads a piece of a text file must first scan all of it.
        boundaries = [table.entries * piece // 8 for piece in range(9)]
        return File(listing.uid, [lambda: Tables(table)], stack.pop_all().close, boundaries, listing.uid)
