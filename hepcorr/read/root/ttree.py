"""TTrees."""

import functools
import zlib
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import awkward as ak
import numpy as np
import uproot

from hepcorr.arrays import Ints
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import DamagedFileError, InputError
from hepcorr.read import chunking
from hepcorr.read.buffers import Values
from hepcorr.read.failures import decoding, undecodable
from hepcorr.read.root.baskets import (
    Basket,
    Baskets,
    has_offset_map,
    read_basket,
    unreadable_offset_map,
    with_checked_offsets,
)
from hepcorr.read.root.outlines import Outline, shared_keys
from hepcorr.read.root.packed import PackedBranch, misread_members, packed_branch
from hepcorr.read.root.plain_branches import as_awkward, interpretation_of, no_entries, plain_type, read_plain
from hepcorr.read.urls import is_url

REPEATED_BRANCH = Code(
    "repeated_branch",
    "A tree has several branches of one name, and their values differ.",
    "Write the tree with distinct names. Where the code is accepted, the first is read.",
    outcome="withheld",
)


@functools.cache
def _can_deflate(switch: Any) -> bool:
    """The switch is private to uproot, and in some versions it leads to a call that libdeflate refuses."""
    try:
        trial = switch()
        trial.library = "deflate"
        return hasattr(switch, "library") and bytes(trial.decompress(zlib.compress(b"test"), 4)) == b"test"
    except Exception:
        return False


@contextmanager
def libdeflate() -> Iterator[None]:
    """It unpacks ZLIB baskets nearly twice as fast as zlib. uproot's switch is global, so it is set back."""
    switch: Any = getattr(uproot.compression, "_DecompressZLIB", None)
    # Any other setting is the user's choice, or that of a read in another thread.
    if not _can_deflate(switch) or switch.library != "zlib":
        yield
        return
    switch.library = "deflate"
    try:
        yield
    finally:
        switch.library = "zlib"


class _Parsed(NamedTuple):
    entries: int
    branches: dict[str, Any]
    repeated: dict[str, list[Any]]
    """The further branches of a name."""

    @staticmethod
    def of(tree: Any, path: str) -> "_Parsed":
        with decoding(f"the description of '{path}'", any_error=True):
            parsed = _Parsed(int(tree.num_entries), {}, {})
            branches = list(tree.iteritems(recursive=True, full_paths=True))
        for key, branch in branches:
            if key in parsed.branches:
                parsed.repeated.setdefault(key, []).append(branch)
            elif not branch.branches or _is_counter(branch):
                parsed.branches[key] = branch
        return parsed


class TTree:
    """With the `outline` from an earlier opening, `parse` is called for uproot's tree only if that is not enough."""

    def __init__(self, file: Any, parse: Callable[[], Any], path: str, outline: Outline | None = None) -> None:
        self._file, self._parse, self.path = file, parse, path
        self._already_parsed: _Parsed | None = None
        self._packed: dict[str, PackedBranch | None] = {}
        self._interpretations: dict[str, Any] = {}
        self.outline = outline or Outline(self._parsed.entries, shared_keys(tuple(self._branches)))
        self.entries = self.outline.entries

    @property
    def _parsed(self) -> _Parsed:
        # In Python 3.11, `cached_property` would make threads wait for each other's files.
        self._already_parsed = self._already_parsed or _Parsed.of(self._parse(), self.path)
        return self._already_parsed

    @property
    def _branches(self) -> dict[str, Any]:
        return self._parsed.branches

    def keys(self) -> Collection[str]:
        return self.outline.keys.keys()

    def _packing(self, key: str) -> PackedBranch | None:
        if key in self.outline.plain_types:
            return None
        if key not in self._packed:
            with self._describing(key):
                self._packed[key] = packed_branch(self._branches[key])
        return self._packed[key]

    @contextmanager
    def _describing(self, key: str) -> Iterator[None]:
        """Around uproot's work on a branch's type, for which it may unpack the file's descriptions of classes."""
        branch = self._branches[key]
        try:
            with decoding(f"the branch '{branch.name}'", sound=True):
                yield
        except InputError:
            with decoding("its description of classes", any_error=True):
                _ = branch.file.streamers
            raise

    def _uproots_interpretation(self, key: str) -> Any:
        with self._describing(key):
            interpretation = interpretation_of(self._branches[key])
        if isinstance(interpretation, Exception):  # which uproot returns, and does not raise
            raise undecodable(f"the branch '{self._branches[key].name}'", interpretation)
        return interpretation

    def _interpretation(self, key: str) -> Any:
        if key not in self._interpretations:
            packed = self._packing(key)
            self._interpretations[key] = packed.interpretation if packed else self._uproots_interpretation(key)
        return self._interpretations[key]

    def holds_objects(self, key: str) -> bool:
        interpretation = self._interpretation(key)
        numbers = getattr(interpretation, "content", interpretation)
        return type(numbers) is not uproot.AsDtype or numbers.to_dtype.names is not None

    def refuse_misread(self, key: str, members: Sequence[str]) -> None:
        """Members of an unsplit object that uproot would read as other numbers."""
        if members and self.holds_objects(key) and not self._packing(key):
            with self._describing(key):
                misread = misread_members(self._branches[key])
            for name in (name for name, shifts in misread.items() if shifts or name in members):
                raise InputError(
                    f"the objects of '{key}' are not split, and uproot then ignores the range or bits of their member "
                    f"'{name}'. Write the tree with this branch split."
                )

    def misread_by_uproot(self, key: str) -> bool:
        """Whether uproot by itself fails to give the values that `read` gives."""
        if has_offset_map(branch := self._branches[key]) and branch.count_branch is not None:
            return True
        if (packed := self._packing(key)) is None:
            return False
        try:
            return not packed.agrees_with(self._uproots_interpretation(key))
        except InputError:
            return True

    def diagnostics(self, key: str) -> Iterator[Diagnostic]:
        twins = [] if key in self.outline.plain_types else self._parsed.repeated.get(key, [])
        if not all(_begin_alike(self._branches[key], twin) for twin in twins):
            yield REPEATED_BRANCH(
                f"The tree '{self.path}' has several branches named '{self._branches[key].name}', with different "
                "values, and only the first can be read. Write the tree with distinct names."
            )

    def empty(self, key: str) -> ak.Array:
        if plain := self.outline.plain_types.get(key):
            return no_entries(plain)
        branch = self._branches[key]
        if branch.num_entries != self.entries:
            raise InputError(
                f"the branch '{branch.name}' has {branch.num_entries} entries, but its tree '{self.path}' has "
                f"{self.entries}. It was not filled for every entry: use another branch."
            )
        if has_offset_map(branch) and branch.member("fBasketEntry")[branch.member("fWriteBasket")] < self.entries:
            raise unreadable_offset_map(branch, "the tree was saved before its last basket was written")
        interpretation = self._interpretation(key)
        if plain := plain_type(interpretation):
            if key not in self._parsed.repeated and not self._packing(key):  # then its type says all about it
                self.outline.plain_types[key] = plain
            return self._unpacked(key, no_entries(plain))
        with self._describing(key):
            stored = ak.Array(interpretation.awkward_form(branch.file).length_zero_array())
        return self._unpacked(key, stored)

    def _unpacked(self, key: str, stored: ak.Array) -> ak.Array:
        return packed.unpack(stored) if (packed := self._packing(key)) else stored

    def _baskets(self, key: str) -> Baskets:
        if key not in self.outline.baskets:
            branch = self._branches[key]
            with decoding(f"the list of baskets of '{key}'", any_error=True):
                self.outline.baskets[key] = Baskets.of(branch)
        return self.outline.baskets[key]

    def _basket(self, key: str, number: int) -> Basket:
        places = self._baskets(key).places
        if number < len(places) and (basket := read_basket(self._file, *places[number])):
            return basket
        model = self._branches[key].basket(number)
        return Basket(model.num_entries, model.data, model.byte_offsets)

    def _stored(self, key: str, start: int, stop: int) -> ak.Array | Values:
        plain = self.outline.plain_types.get(key) or plain_type(self._interpretation(key))
        is_local = not is_url(str(self._file.file_path))  # uproot asks a server for all the baskets at once
        if plain and is_local:
            stored = read_plain(self._baskets(key), functools.partial(self._basket, key), plain, start, stop)
            if stored is not None:
                return stored
        branch, interpretation = self._branches[key], with_checked_offsets(self._interpretation(key))
        return branch.array(interpretation, entry_start=start, entry_stop=stop, array_cache=None)

    def _read(self, key: str, start: int, stop: int) -> ak.Array | Values:
        what = f"the branch '{self._baskets(key).name}', in entries {start} to {stop},"
        try:
            with decoding(what):
                return self._stored(key, start, stop)
        except (DamagedFileError, TypeError, AttributeError) as error:
            branch = self._branches[key]
            with decoding(what, any_error=True):
                numbers = [number for number, _ in branch.entries_to_ranges_or_baskets(start, stop)]
                checked = [_has_checksum(branch.basket(number)) for number in numbers]
            # The baskets can be unpacked. Bad bytes remain likely only in plain numbers that no checksum covers.
            irregular = self.holds_objects(key) or branch.name.endswith("fBits")
            if irregular or (all(checked) and isinstance(error, DamagedFileError)):
                raise undecodable(what, error.__cause__ or error) from error
            raise

    def read(self, keys: Sequence[str], start: int, stop: int) -> dict[str, ak.Array]:
        # Branch by branch, since `arrays` reads names as expressions or globs.
        with libdeflate():
            read = {key: self._read(key, start, stop) for key in keys}
        # All in one go, since unpacking drives awkward's code out of the processor's cache.
        arrays = {key: as_awkward(*own) if isinstance(own, Values) else own for key, own in read.items()}
        return {key: self._unpacked(key, stored) for key, stored in arrays.items()}

    def _values(self, key: str) -> float:
        if key not in self.outline.n_values:
            interpretation = self._interpretation(key)
            size = int(getattr(getattr(interpretation, "content", interpretation), "itemsize", 4))
            self.outline.n_values[key] = float(self._branches[key].member("fTotBytes")) / size
        return self.outline.n_values[key]

    def density(self, keys: Sequence[str]) -> float:
        return max(map(self._values, keys), default=0) / max(self.entries, 1)

    def _basket_edges(self, key: str) -> list[int]:
        edges = self._baskets(key).edges
        if len(edges) < 2 or edges[0] != 0 or edges[-1] != self.entries or edges != sorted(edges):
            raise DamagedFileError(
                f"the baskets of '{key}' do not add up to its entries: it is damaged. Copy it again."
            )
        return edges

    def edges(self, keys: Sequence[str]) -> Ints | None:
        if not keys or not self.entries:
            return None
        baskets = {key: self._basket_edges(key) for key in keys}
        common = np.array(sorted(set.intersection(*map(set, baskets.values()))))
        longest = np.array(baskets[max(keys, key=self._values)])
        # Without clusters, baskets may never end together. Then a few at the chunks' ends are read twice.
        allowed = max(4 * chunking.CHUNK / max(self.density(keys), 1), np.diff(longest).max())
        return common if np.diff(common).max() <= allowed else longest


def _begin_alike(first: Any, twin: Any) -> bool:
    """A variable that was booked twice gives two equal branches."""
    try:
        with decoding(first.name, any_error=True):
            ours, theirs = (branch.array(entry_stop=200, array_cache=None) for branch in (first, twin))
            return not len(theirs) or bool(ak.array_equal(ours, theirs, equal_nan=True, dtype_exact=False))
    except InputError:
        return False


def _has_checksum(basket: Any) -> bool:
    blocks = basket.block_compression_info or ()
    return bool(blocks) and all(name in ("ZLIB", "LZMA", "LZ4") for name, *_ in blocks)


def _is_counter(parent: Any) -> bool:
    """A split object's parent is of use only if it is the counter of its members."""
    with decoding("its description of classes", any_error=True):
        _ = parent.file.streamers
    try:
        with decoding(parent.name, sound=True):
            return isinstance(parent.interpretation, uproot.AsDtype)
    except InputError:  # a member that uproot cannot decode is refused if it is asked for
        return False
