"""Efficiency and purity maps, read from histograms or correctionlib files."""

import gzip
import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from hepcorr.arrays import Array, Floats
from hepcorr.config.weights import Binned, Map
from hepcorr.errors import ConfigError, HepcorrError, InputError, missing_extra, nearest

_OUTSIDE = -1e300  # JSON has no NaN


@dataclass(frozen=True)
class Table:
    """A histogram with half-open bins."""

    title: str
    edges: tuple[Floats, ...]
    values: Floats

    @property
    def checksum(self) -> str:
        content = b"".join(array.astype("<f8").tobytes() for array in (*self.edges, np.nan_to_num(self.values, nan=-1)))
        return hashlib.sha256(content).hexdigest()

    def look_up(self, coordinates: Sequence[Array], clamp: bool) -> Floats:
        """NaN outside the map."""
        inside, bins = np.ones(len(coordinates[0]), np.bool_), []
        for edges, values in zip(self.edges, coordinates, strict=True):
            found = np.searchsorted(edges, values.astype(np.float64), side="right") - 1
            bins.append(found.clip(0, len(edges) - 2))
            inside &= clamp | (found == bins[-1])
        return np.where(inside, self.values[tuple(bins)], np.nan)


@dataclass(frozen=True)
class Correction:
    """A correctionlib correction, kept as text so that it can be sent to workers."""

    title: str
    text: str
    fixed: dict[str, Any]

    @property
    def checksum(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()

    def look_up(self, coordinates: Sequence[Array], clamp: bool) -> Floats:
        """NaN where the correction itself would raise an error for being out of range."""
        correction, given = _evaluator(self.text, clamp), iter(coordinates)
        types = {"int": np.int64, "real": np.float64}
        inputs = [
            self.fixed[i.name] if i.name in self.fixed else next(given).astype(types[i.type]) for i in correction.inputs
        ]
        try:
            values = np.asarray(correction.evaluate(*inputs), dtype=np.float64)
        except (RuntimeError, ValueError, IndexError) as error:
            raise InputError(f"Cannot evaluate {self.title}: {error}. Check its axes and fixed.") from None
        return np.where(values == _OUTSIDE, np.nan, values)


@lru_cache(maxsize=32)
def _evaluator(text: str, clamp: bool) -> Any:
    try:
        import correctionlib
    except ImportError as error:
        raise missing_extra("correctionlib", "correctionlib") from error

    def mark_outside(node: dict[str, Any]) -> dict[str, Any]:
        # One such particle would otherwise fail the whole chunk, without saying which it is.
        if node.get("flow") == "error":
            node["flow"] = "clamp" if clamp else _OUTSIDE
        if node.get("nodetype") == "category" and node.get("default") is None:
            node["default"] = _OUTSIDE
        return node

    correction = json.loads(text, object_hook=mark_outside)
    whole = json.dumps({"schema_version": 2, "corrections": [correction]})
    return correctionlib.CorrectionSet.from_string(whole)[correction["name"]]


def load_map(lookup: Map) -> Table | Correction:
    if lookup.hist is not None:
        return _table("the map given as hist", lookup.hist, lookup)
    try:
        return _from_file(lookup, str(lookup.file))
    except HepcorrError:
        raise
    except FileNotFoundError:
        raise InputError(f"weights.efficiency: there is no file {lookup.file}. Check the path.") from None
    except Exception as error:  # uproot, json and correctionlib each have their own
        raise InputError(
            f"weights.efficiency: cannot read '{lookup.name}' from {lookup.file} ({str(error).splitlines()[0]}). "
            "Give a whole ROOT, correctionlib or UHI JSON file."
        ) from None


def _chosen(lookup: Map, names: Sequence[str]) -> str:
    name = lookup.name or (names[0] if len(names) == 1 else "")
    if name.partition(";")[0] not in names:
        raise InputError(f"weights.efficiency: {lookup.file} has no map named '{name}'. {nearest(name, names)}")
    return name


def _from_file(lookup: Map, file: str) -> Table | Correction:
    if not file.endswith((".json", ".json.gz")):
        import uproot

        with uproot.open(file if "://" in file else Path(file)) as root:
            name = _chosen(lookup, root.keys(cycle=False))
            if not root.classname_of(name).startswith(("TH1", "TH2", "TH3", "TProfile")):
                raise InputError(
                    f"weights.efficiency: '{name}' in {file} is a {root.classname_of(name)}. Give a TH1, TH2 or TH3."
                )
            histogram = root[name]
            edges = [axis.edges().tolist() for axis in histogram.axes]
            values = np.nan_to_num(histogram.values().astype(np.float64), posinf=0, neginf=0)
            return _table(f"'{name}' in {file}", Binned(edges=edges, values=values.ravel().tolist()), lookup)
    content = Path(file).read_bytes()
    content = gzip.decompress(content) if file.endswith(".gz") else content
    data = json.loads(content)
    if "corrections" in data:
        corrections = {correction["name"]: correction for correction in data["corrections"]}
        return _correction(corrections[_chosen(lookup, list(corrections))], lookup)
    import hist
    from uhi.io.json import object_hook

    data = json.loads(content, object_hook=object_hook)
    histogram = hist.Hist(data if "axes" in data else data[_chosen(lookup, list(data))])
    return _table(f"the map in {file}", Binned.model_validate(histogram), lookup)


def _table(title: str, binned: Binned, lookup: Map) -> Table:
    if len(binned.edges) != len(lookup.axes) or lookup.fixed:
        raise ConfigError(
            f"weights.efficiency: {title} has {len(binned.edges)} axes. Give that many axes, and no fixed."
        )
    values = np.array(binned.values, dtype=np.float64).reshape([len(edges) - 1 for edges in binned.edges])
    return Table(title, tuple(np.array(edges) for edges in binned.edges), values)


def _correction(correction: dict[str, Any], lookup: Map) -> Correction:
    title = f"'{correction['name']}' in {lookup.file}"
    types = {variable["name"]: variable["type"] for variable in correction["inputs"]}
    free = [name for name in types if name not in lookup.fixed]
    if set(lookup.fixed) - set(types) or len(free) != len(lookup.axes) or any(types[name] == "string" for name in free):
        raise ConfigError(
            f"weights.efficiency: {title} takes {', '.join(f'{name} ({kind})' for name, kind in types.items())}. "
            "Give the strings under fixed, and the others under axes, in this order."
        )
    convert = {"string": str, "int": int, "real": float}
    fixed = {name: convert[types[name]](value) for name, value in lookup.fixed.items()}
    text = json.dumps(correction, sort_keys=True)
    _evaluator(text, False)  # a malformed one fails here, before the long work
    return Correction(title, text, fixed)
