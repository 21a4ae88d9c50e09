"""ROOT's Double32_t and Float16_t, which uproot misreads in most arrays and in some members of classes.

The rules are those of TStreamerElement's GetRange and of TBufferFile's ReadDouble32 and ReadFloat16.
"""

import math
import re
from dataclasses import dataclass
from typing import Any

import awkward as ak
import numpy as np
import uproot

from hepcorr.arrays import Array

_RANGE = re.compile(r"\[([^\[\],]*),([^\[\],]*)(?:,([^\[\]]*))?\]")
_BRACKETS = re.compile(r"\[[^\]]*\]")
_NAME_AND_DIMENSIONS = re.compile(r"^[^\[]*(\[\w+\])*")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")
# In the order in which ROOT looks for them.
_ANGLES = {"2pi": 2, "2*pi": 2, "twopi": 2, "pi/2": 0.5, "pi/4": 0.25, "pi": 1}
_LEAVES = {"TLeafD32": "Double32_t", "TLeafF16": "Float16_t"}
_MEMBERS = {uproot.const.kDouble32: "Double32_t", uproot.const.kFloat16: "Float16_t"}
_PLAIN_LEAVES = {"O": "?", "B": "i1", "S": "i2", "I": "i4", "L": "i8", "G": "i8", "F": "f4", "D": "f8"}


@dataclass(frozen=True)
class Packing:
    """One of three forms: an integer that counts steps up from `low`, a float with a short mantissa, or a float."""

    dtype: type
    low: float = 0
    step: float = 0
    mantissa: int = 0

    @property
    def stored(self) -> tuple[str, tuple[int, ...]]:
        """The type and shape of one number in a basket."""
        return ("u1", (3,)) if self.mantissa else (">u4" if self.step else ">f4", ())

    def unpack(self, stored: Array) -> Array:
        if self.step:
            values: Array = stored * self.step + self.low
            return values.astype(self.dtype)
        if not self.mantissa:
            return stored.astype(self.dtype)
        exponent, upper, lower = np.moveaxis(stored.astype(np.uint32), -1, 0)
        rest, bits = upper << 8 | lower, self.mantissa
        size = (exponent << 23 | (rest & (2 ** (bits + 1) - 1)) << (23 - bits)).view(np.float32)
        return np.asarray(np.where(rest & 2 ** (bits + 1), -size, size), dtype=self.dtype)


def _limit(text: str) -> float:
    text = text.lower().replace(" ", "")
    for spelling, multiple in _ANGLES.items():
        if spelling in text:
            return (-math.pi if "-" in text else math.pi) * multiple
    return float(found[0]) if (found := _NUMBER.match(text)) else 0


def packing(typename: str, title: str) -> Packing:
    """From the comment on a member, or the end of a leaf's title.

    >>> packing("Double32_t", "[n][0,16,4]").step, packing("Float16_t", "in [GeV]").mantissa
    (1.0, 12)
    """
    dtype, usual = (np.float32, 12) if typename == "Float16_t" else (np.float64, 0)
    # The range is in the first brackets, or in the second if the first hold a length.
    found = next(filter(None, map(_RANGE.fullmatch, _BRACKETS.findall(title)[:2])), None)
    if found is None:
        return Packing(dtype, mantissa=usual)
    low, high, bits = _limit(found[1]), _limit(found[2]), int(_limit(found[3] or ""))
    bits = bits if 2 <= bits <= 32 else 32
    if low < high:
        return Packing(dtype, low, (high - low) / min(2**bits, 2**32 - 1))
    return Packing(dtype, mantissa=bits if bits < 15 else usual)


def _of_leaf(leaf: Any) -> Packing:
    return packing(_LEAVES[leaf.classname], _NAME_AND_DIMENSIONS.sub("", leaf.member("fTitle")))


def _shape(leaf: Any, title: str) -> tuple[int, ...]:
    """That of the fixed dimensions. Older versions of ROOT keep only their product."""
    shape, length = tuple(map(int, re.findall(r"\[(\d+)\]", title))), leaf.member("fLen")
    return shape if math.prod(shape) == length else (length,)


@dataclass(frozen=True)
class PackedBranch:
    """How to read a branch as it is stored, and to unpack it."""

    interpretation: Any
    packings: dict[str | None, Packing]
    """By the name of the leaf in a leaf list, and otherwise under None."""

    def agrees_with(self, other: Any) -> bool:
        """Whether uproot's own interpretation gives the same numbers."""
        form, numbers = self.packings.get(None), getattr(other, "content", other)
        if form is None:
            return False
        if not isinstance(numbers, uproot.AsDouble32 | uproot.AsFloat16):
            return isinstance(numbers, uproot.AsDtype) and not (form.step or form.mantissa)
        if numbers is not other and numbers.to_dims:
            return False  # it miscounts the lists
        if numbers.is_truncated:
            return bool(form.mantissa == numbers.num_bits)
        step = (numbers.high - numbers.low) / 2**numbers.num_bits
        return math.isclose(form.low, numbers.low) and math.isclose(form.step, step)

    def unpack(self, stored: ak.Array) -> ak.Array:
        if not self.packings:
            return stored
        if None not in self.packings:
            leaves = {name: ak.to_numpy(stored[name]) for name in stored.fields}
            return ak.Array({n: self.packings[n].unpack(a) if n in self.packings else a for n, a in leaves.items()})
        if not isinstance(self.interpretation, uproot.AsJagged):
            return ak.Array(self.packings[None].unpack(ak.to_numpy(stored)))
        lists = stored.layout.to_ListOffsetArray64(True)
        numbers = ak.contents.NumpyArray(self.packings[None].unpack(ak.to_numpy(lists.content)))
        return ak.Array(ak.contents.ListOffsetArray(lists.offsets, numbers))


def _leaf_list(leaves: list[Any]) -> PackedBranch | None:
    fields = []
    packings: dict[str | None, Packing] = {}
    for leaf in leaves:
        name, title = leaf.member("fName"), leaf.member("fTitle")
        if leaf.member("fLeafCount") is not None:
            return None
        if leaf.classname in _LEAVES:
            packings[name] = _of_leaf(leaf)
            kind, width = packings[name].stored
        elif plain := _PLAIN_LEAVES.get(leaf.classname.removeprefix("TLeaf")):
            kind, width = ">" + (plain.replace("i", "u") if leaf.member("fIsUnsigned") else plain), ()
        else:
            return None
        fields.append((name, kind, _shape(leaf, title) + width))
    return PackedBranch(uproot.AsDtype(np.dtype(fields)), packings)


def packed_branch(branch: Any) -> PackedBranch | None:
    """None for any other branch, which is left to uproot."""
    leaves = list(branch.member("fLeaves"))
    if len(leaves) != 1:
        return _leaf_list(leaves) if any(leaf.classname in _LEAVES for leaf in leaves) else None
    [leaf], header = leaves, 0
    if leaf.classname in _LEAVES:
        form, shape = _of_leaf(leaf), _shape(leaf, leaf.member("fTitle"))
    elif leaf.classname == "TLeafElement" and not branch.branches:
        # Codes for a fixed array and for a pointer to a counted one lie 20 and 40 above that of the number.
        holder, code = divmod(leaf.member("fType"), uproot.const.kOffsetL)
        if holder == 2 and branch.member("fType") != 0:  # one such array for each particle
            return None
        if holder == 2 and code == uproot.const.kChar:  # which uproot takes for a string
            return PackedBranch(uproot.AsJagged(uproot.AsDtype("i1"), header_bytes=1), {})
        if code not in _MEMBERS or holder not in (0, 1, 2) or branch.streamer is None:
            return None
        form, shape, header = packing(_MEMBERS[code], branch.streamer.title), _shape(leaf, branch.name), holder // 2
    else:
        return None
    kind, width = form.stored
    stored = uproot.AsDtype(np.dtype((kind, shape + width)))
    counted = leaf.member("fLeafCount") is not None
    return PackedBranch(uproot.AsJagged(stored, header_bytes=header) if counted else stored, {None: form})


def misread_members(branch: Any) -> dict[str, bool]:
    """The members of an unsplit object whose range uproot ignores, each with whether that shifts all the others."""
    classes, waiting, found = branch.file.streamers, [branch.typename], {}
    seen: set[str] = set()
    while waiting:
        text = waiting.pop()
        for name in {text, *re.findall(r"[\w:]+", text)} & classes.keys() - seen:
            seen.add(name)
            for member in (member for version in classes[name].values() for member in version.elements):
                typename = member.typename.rstrip("*")
                waiting.append(member.name if typename == "BASE" else typename)
                if typename in _MEMBERS.values():
                    form, usual = packing(typename, member.title), packing(typename, "")
                    if form != usual:
                        found[member.name] = bool(form.mantissa) != bool(usual.mantissa)
    return found
