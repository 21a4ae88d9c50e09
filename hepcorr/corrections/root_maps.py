"""Finding a map in a ROOT file, and the values of ROOT's kinds of histogram, without their under- and overflows."""

import re
import struct
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import uproot

from hepcorr.arrays import Floats, Ints
from hepcorr.config.weights import Binned
from hepcorr.corrections.binned_maps import BinnedMap, SparseMap
from hepcorr.errors import InputError, nearest
from hepcorr.read.failures import decoding

KINDS = "a TH1, TH2, TH3, TProfile, TEfficiency, THn or THnSparse"
_CLASSES = re.compile(r"TH[123][CSILFD]|TProfile([23]D)?|TEfficiency|THn(Sparse)?T<.+>")
# TEfficiency keeps its options among the bits of TObject.
_BAYESIAN, _POSTERIOR_MODE, _PRIOR_BY_BIN, _WEIGHTED = 1 << 14, 1 << 15, 1 << 17, 1 << 18
_LISTS = ("TList", "THashList", "TObjArray")
_DIRECTORIES = ("TDirectory", "TDirectoryFile")
_MOST_SHOWN = 30
_CAN_EXTEND = 1 << 1  # among the bits of TAxis
_FLUSH = "call BufferEmpty(1) in ROOT before saving it."


def is_map(classname: str) -> bool:
    return _CLASSES.fullmatch(classname) is not None


def _axes(stored: Any) -> list[Any]:
    if stored.classname.startswith("THn"):
        return list(stored.member("fAxes"))
    return list((stored.member("fTotalHistogram") if stored.classname == "TEfficiency" else stored).axes)


def axis_namings(stored: Any) -> list[list[str]]:
    """The axes by their titles, by their names, and by their titles without markup and unit: p_{T} (GeV) is pT."""
    titles, names = ([str(axis.member(key)) for axis in _axes(stored)] for key in ("fTitle", "fName"))
    plain = [re.sub(r"\s+[(\[].*[)\]]\s*$|[#\\](it|rm|mathrm|var)|[#\\${}_\s]", "", title) for title in titles]
    return [titles, names, plain]


def root_map(title: str, stored: Any) -> BinnedMap | SparseMap:
    edges = tuple(np.array(axis.edges(), dtype=np.float64) for axis in _axes(stored))
    if not all(np.all(np.diff(axis) > 0) for axis in edges):
        raise InputError(
            f"the bin edges of '{stored.member('fName')}' do not rise. Give each axis a range, or {_FLUSH}"
        )
    shape = [len(axis) - 1 for axis in edges]
    if stored.classname.startswith("THnSparse"):
        return SparseMap(title, edges, *_filled_bins(stored, shape))
    if stored.classname.startswith("THn"):
        values = _dense_values(stored, shape)
    else:
        values = _efficiencies(stored) if stored.classname == "TEfficiency" else _contents(stored)
    return BinnedMap(title, edges, _finite(values).reshape(shape), (False,) * len(shape))


def root_histogram(title: str, stored: Any) -> Binned:
    """With all its bins, and the labels of each axis that has one for every bin."""
    found = root_map(title, stored)
    values = found.values
    if isinstance(found, SparseMap):
        values = np.zeros([len(own) - 1 for own in found.edges])
        values[tuple(found.bins)] = found.values
    labels = [_labels(axis) for axis in _axes(stored)]
    edges = [own.tolist() for own in found.edges]
    return Binned.model_validate({"edges": edges, "values": values.ravel().tolist(), "labels": labels})


def _labels(axis: Any) -> list[str]:
    """They are listed in the order in which they were set, each with the number of its bin."""
    listed = axis.member("fLabels", none_if_missing=True) or ()
    labels = sorted(listed, key=lambda own: own.member("@fUniqueID"))
    return list(map(str, labels)) if len(labels) == axis.member("fNbins") else []


def _finite(values: Any) -> Floats:
    return np.nan_to_num(np.array(values, dtype=np.float64, order="C"), copy=False, posinf=0, neginf=0)


def _without_flow(cells: Any, shape: list[int], order: Any) -> Any:
    return np.asarray(cells).reshape([n + 2 for n in shape], order=order)[(slice(1, -1),) * len(shape)]


def _waiting(stored: Any) -> tuple[tuple[Ints, ...], Floats, Floats]:
    """The fills that wait in the buffer of a TH1 or a profile, and lie inside it: their bins, weights and values.

    The buffer begins with their number, which is negative once they are in the bins. Then each has its weight, its
    position on each axis, and in a profile its value.
    """
    axes, is_profile = _axes(stored), stored.classname.startswith("TProfile")
    buffer, width = np.asarray(stored.member("fBuffer", none_if_missing=True), np.float64), 1 + len(axes) + is_profile
    count = max(int(buffer[0]), 0) if buffer.ndim and buffer.size else 0
    weights, *columns = buffer.ravel()[1 : 1 + count * width].reshape(count, width).T
    values, kept, bins = columns[-1], np.ones(count, np.bool_), []
    if is_profile:
        low, high = (stored.member(f"f{'YZT'[len(axes) - 1]}{end}") for end in ("min", "max"))
        kept = (low == high) | ((low <= values) & (values <= high))
    for axis, positions in zip(axes, columns, strict=False):
        n_bins, low, high = (axis.member(key) for key in ("fNbins", "fXmin", "fXmax"))
        inside = (low <= positions) & (positions < high)
        if not inside.all() and (axis.member("fBits2", none_if_missing=True) or 0) & _CAN_EXTEND:
            raise InputError(f"'{stored.member('fName')}' was saved before its axes grew to hold its fills: {_FLUSH}")
        kept &= inside
        if len(edges := axis.member("fXbins")):
            bins.append(np.searchsorted(edges, positions, side="right") - 1)
        else:  # rounded as in ROOT, for fills that lie on an edge
            bins.append(np.minimum(n_bins * (positions - low) / (high - low), n_bins - 1))
    return tuple(own[kept].astype(np.int64) for own in bins), weights[kept], values[kept]


def _contents(stored: Any) -> Floats:
    """Those of a TH1 or a profile, as they are once ROOT has emptied its buffer."""
    contents, (bins, weights, values) = _finite(stored.values()), _waiting(stored)
    if not len(weights):
        return contents
    if not stored.classname.startswith("TProfile"):
        np.add.at(contents, bins, weights if stored.classname[-1] in "FD" else np.trunc(weights))
        return contents
    entries = _finite(_without_flow(stored.member("fBinEntries"), list(contents.shape), "F"))
    sums = contents * entries
    np.add.at(sums, bins, weights * values)
    np.add.at(entries, bins, weights)
    return np.divide(sums, entries, out=np.zeros_like(sums), where=entries != 0)


def _dense_values(stored: Any, shape: list[int]) -> Any:
    cells = np.asarray(stored.member("fArray").member("fData"))
    if not cells.size:  # ROOT makes the array at the first fill
        return np.zeros(shape)
    return _without_flow(cells, shape, "C")


def _filled_bins(stored: Any, shape: list[int]) -> tuple[Ints, Floats]:
    """Those of a THnSparse that are not 0, sorted, so that the order of filling does not matter."""
    # A bin's numbers on the axes follow each other bit by bit, the lowest bit first.
    widths = [(n + 2).bit_length() for n in shape]
    starts = np.cumsum([0, *widths])
    all_bins, all_values = [np.zeros((len(shape), 0), np.int64)], [np.zeros(0)]
    for chunk in stored.member("fBinContent"):
        packed = np.asarray(chunk.member("fCoordinates")).view(np.uint8).reshape(-1, (starts[-1] + 7) // 8)
        bits = np.unpackbits(packed, axis=1, bitorder="little")
        bins = np.array([bits[:, at : at + n] @ (1 << np.arange(n)) for at, n in zip(starts, widths, strict=False)]) - 1
        values = _finite(np.asarray(chunk.member("fContent"))[: len(packed)])
        kept = (values != 0) & np.all((bins >= 0) & (bins < np.array(shape)[:, None]), axis=0)
        all_bins.append(bins[:, kept])
        all_values.append(values[kept])
    bins = np.concatenate(all_bins, axis=1)
    order = np.lexsort(bins[::-1])
    return bins[:, order], np.concatenate(all_values)[order]


def _efficiencies(stored: Any) -> Floats:
    """What GetEfficiency gives, but 0 in an empty bin, where ROOT would pass off a prior as the efficiency."""
    passed, total = (_contents(stored.member(key)) for key in ("fPassedHistogram", "fTotalHistogram"))
    with np.errstate(divide="ignore", invalid="ignore"):
        values = _posterior(stored, passed, total) if stored.member("@fBits") & _BAYESIAN else passed / total
    return np.where(total != 0, values, 0)


def _posterior(stored: Any, passed: Floats, total: Floats) -> Floats:
    """The mean or the mode of the beta distribution that the counts and the prior give."""
    options, shape = stored.member("@fBits"), list(total.shape)
    alpha, beta = stored.member("fBeta_alpha"), stored.member("fBeta_beta")
    if options & _PRIOR_BY_BIN and len(priors := stored.member("fBeta_bin_params")):
        alpha, beta = (_without_flow(priors[key], shape, "F") for key in ("first", "second"))
    scale: Any = 1
    if options & _WEIGHTED:  # to the effective number of entries
        squares = _finite(_without_flow(stored.member("fTotalHistogram").member("fSumw2"), shape, "F"))
        bins, weights, _ = _waiting(stored.member("fTotalHistogram"))
        np.add.at(squares, bins, weights**2)
        scale = total / squares
    a, b = passed * scale + alpha, (total - passed) * scale + beta
    if options & _POSTERIOR_MODE:
        values = np.where((a > 1) & (b > 1), (a - 1) / (a + b - 2), (1 + np.sign(a - b)) / 2)
    else:
        values = a / (a + b)
    # A bin that was set and not filled has no squared weights.
    return np.where(np.isfinite(scale), np.where((a > 0) & (b > 0), values, 0), passed / total)


_SIGNED = {"char": 1, "short": 2, "int": 4, "long": 8, "long long": 8}
_ELEMENTS = {
    "float": ">f4",
    "double": ">f8",
    **{name: f">i{size}" for name, size in _SIGNED.items()},
    **{f"unsigned {name}": f">u{size}" for name, size in _SIGNED.items()},
}


def _read_members(self: Any, chunk: Any, cursor: Any, context: Any, file: Any) -> None:
    start = cursor.index
    length, *_ = uproot.deserialization.numbytes_version(chunk, cursor, context)
    cursor.move_to(start + length)  # past the base class, whose shape the axes also give
    if self.instance_version == 1:  # a pointer, which is null until the first fill
        size, filled = cursor.fields(chunk, struct.Struct(">i?"), context)
        size *= filled
    elif self.instance_version == 2:  # a vector
        size = cursor.field(chunk, struct.Struct(">6xi"), context)
    else:
        raise NotImplementedError(f"version {self.instance_version} of {self.classname}")
    self._members["fData"] = cursor.array(chunk, size, self.element, context)


def classes() -> dict[str, Any]:
    """For the `custom_classes` of one file, so that those of other users of uproot stay as they are.

    uproot misreads the array behind a THn: chars as unsigned, and older ROOT's unfilled arrays as filled.
    """
    found = dict(uproot.classes)
    for element, dtype in _ELEMENTS.items():
        name, members = f"TNDArrayT<{element}>", {"read_members": _read_members, "element": np.dtype(dtype)}
        found[name] = type(uproot.model.classname_encode(name), (uproot.model.Model,), members)
    return found


def unknown_name(name: str | None, names: Sequence[str]) -> InputError:
    problem = f"it has no map named '{name}'." if name else "name must say which of its maps to use."
    # A long path would hide a likeness in its last part.
    by_end = {other.rpartition("/")[2]: other for other in names}
    hints = (nearest(name or "", names), nearest(name or "", by_end))
    hint = next((f" {hint}" for hint in hints if hint.startswith("Did you mean")), "")
    more = f", and {len(names) - _MOST_SHOWN} more" if len(names) > _MOST_SHOWN else ""
    listing = f"Its maps are: {', '.join(names[:_MOST_SHOWN])}{more}." if names else "It has no maps at all."
    return InputError(f"{problem}{hint} {listing}")


def _read(top: Any, key: str) -> Any:
    with decoding(f"'{key}'", any_error=True):
        return top[key]


def _items(path: str, stored: Any) -> Iterator[tuple[str, Any]]:
    """All that a list holds, at any depth. An item with no name of its own is told by its position, as h[2]."""
    items = {k: item for k, item in enumerate(stored) if hasattr(item, "classname")}  # an array may have gaps
    names = {k: str(item.member("fName", none_if_missing=True) or "") for k, item in items.items()}
    counts = Counter(names.values())
    for k, item in items.items():
        inner = f"{path}/{names[k]}" + ("" if names[k] and counts[names[k]] == 1 else f"[{k}]")
        yield inner, item
        if item.classname in _LISTS:
            yield from _items(inner, item)


def _refuse_other_class(path: str, classname: str) -> None:
    if not is_map(classname):
        raise InputError(f"'{path}' is a {classname}. Give {KINDS}.")


def find_map(top: Any, name: str | None) -> tuple[str, Any]:
    """The full path and the object. `name` is that path, or an end of it that only one map has."""
    with decoding("its list of contents", any_error=True):
        by_cycle = top.classnames()
    latest_last = sorted(by_cycle, key=lambda key: int(key.rpartition(";")[2]))
    classes = {key.rpartition(";")[0]: by_cycle[key] for key in latest_last}
    known = classes | by_cycle
    for folder in (key for key, kind in by_cycle.items() if kind in _DIRECTORIES):
        if name and name.startswith(f"{folder}/"):  # its cycle means nothing
            name = folder.rpartition(";")[0] + name.removeprefix(folder)
    if name and name in known and known[name] not in _LISTS + _DIRECTORIES:
        _refuse_other_class(name, known[name])
        return name, _read(top, name)
    # Lists are read whole and may be large, so a full path opens only its own.
    lists = [key for key, kind in known.items() if kind in _LISTS and f"{name}/".startswith(f"{key}/")]
    listed = {path: item for key in lists for path, item in _items(key, _read(top, key))}
    if name and name in listed and listed[name].classname not in _LISTS:
        _refuse_other_class(name, listed[name].classname)
        return name, listed[name]
    return _search(top, name, classes)


def _search(top: Any, name: str | None, classes: dict[str, str]) -> tuple[str, Any]:
    listed: dict[str, Any] = {}
    unread = []
    for key in (key for key, kind in classes.items() if kind in _LISTS):
        try:
            listed.update(_items(key, _read(top, key)))
        except InputError:
            unread.append(key)
    kinds = classes | {path: item.classname for path, item in listed.items()}
    maps = [path for path, kind in kinds.items() if is_map(kind)]
    found = [path for path in maps if not name or re.search(rf"(^|/){re.escape(name)}(\[\d+\])?$", path)]
    if len(found) == 1 and not unread:
        return found[0], listed[found[0]] if found[0] in listed else _read(top, found[0])
    if name and found:
        problem = f"'{name}' may mean {' or '.join(found[:_MOST_SHOWN])}. Give the whole path as name."
    elif inside := [path for path in maps if path.startswith(f"{name}/")]:
        problem = f"'{name}' is not a map, but holds some. Name one of: {', '.join(inside[:_MOST_SHOWN])}."
    else:
        problem = str(unknown_name(name, maps))
    raise InputError(problem + (f" These lists could not be read: {', '.join(unread)}." if unread else ""))
