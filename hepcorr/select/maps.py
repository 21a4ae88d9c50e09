"""Efficiency and purity maps, read from histograms or correctionlib files."""

import gzip
import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hepcorr.arrays import Array, Floats
from hepcorr.config.weights import Binned, Map, axis_names, refuse_swapped_axes
from hepcorr.errors import ConfigError, HepcorrError, InputError, nearest
from hepcorr.select.corrections import Correction, load_correction


@dataclass(frozen=True)
class BinnedMap:
    """A histogram with half-open bins."""

    title: str
    edges: tuple[Floats, ...]
    values: Floats
    circular: tuple[bool, ...]

    @property
    def checksum(self) -> str:
        content = b"".join(array.astype("<f8").tobytes() for array in (*self.edges, np.nan_to_num(self.values, nan=-1)))
        return hashlib.sha256(content + bytes(self.circular) * any(self.circular)).hexdigest()

    def look_up(self, coordinates: Sequence[Array], clamp: bool) -> Floats:
        """NaN outside the map."""
        inside, bins = np.ones(len(coordinates[0]), np.bool_), []
        for edges, wraps, values in zip(self.edges, self.circular, coordinates, strict=True):
            values = values.astype(np.float64)
            if wraps:
                values = values - np.floor((values - edges[0]) / np.ptp(edges)) * np.ptp(edges)
            found = np.searchsorted(edges, values, side="right") - 1
            bins.append(found.clip(0, len(edges) - 2))
            inside &= clamp | wraps | (found == bins[-1])  # wrapping may round to just past an end
        return np.where(inside, self.values[tuple(bins)], np.nan)


def load_map(lookup: Map) -> BinnedMap | Correction:
    if lookup.hist is not None:
        return _binned_map("the map given as hist", lookup.hist, lookup)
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


def _from_file(lookup: Map, file: str) -> BinnedMap | Correction:
    if not file.endswith((".json", ".json.gz")):
        import uproot

        with uproot.open(file if "://" in file else Path(file)) as root:
            name = _chosen(lookup, root.keys(cycle=False))
            if not root.classname_of(name).startswith(("TH1", "TH2", "TH3", "TProfile")):
                raise InputError(
                    f"weights.efficiency: '{name}' in {file} is a {root.classname_of(name)}. Give a TH1, TH2 or TH3."
                )
            histogram = root[name]
            refuse_swapped_axes(
                f"'{name}' in {file}", [str(axis.member("fTitle")) for axis in histogram.axes], lookup.axes
            )
            edges = [axis.edges().tolist() for axis in histogram.axes]
            values = np.nan_to_num(histogram.values().astype(np.float64), posinf=0, neginf=0)
            return _binned_map(f"'{name}' in {file}", Binned(edges=edges, values=values.ravel().tolist()), lookup)
    content = Path(file).read_bytes()
    content = gzip.decompress(content) if file.endswith(".gz") else content
    data = json.loads(content)
    if "corrections" in data:
        corrections = {correction["name"]: correction for correction in data["corrections"]}
        return load_correction(corrections[_chosen(lookup, list(corrections))], lookup)
    import hist
    from uhi.io.json import object_hook

    data = json.loads(content, object_hook=object_hook)
    histogram = hist.Hist(data if "axes" in data else data[_chosen(lookup, list(data))])
    refuse_swapped_axes(f"the map in {file}", axis_names(histogram), lookup.axes)
    return _binned_map(f"the map in {file}", Binned.model_validate(histogram), lookup)


def _binned_map(title: str, binned: Binned, lookup: Map) -> BinnedMap:
    if len(binned.edges) != len(lookup.axes) or lookup.fixed:
        raise ConfigError(
            f"weights.efficiency: {title} has {len(binned.edges)} axes. Give that many axes, and no fixed."
        )
    values = np.array(binned.values, dtype=np.float64).reshape([len(edges) - 1 for edges in binned.edges])
    return BinnedMap(
        title, tuple(np.array(edges) for edges in binned.edges), values, tuple(binned.circular or [False] * values.ndim)
    )
