"""Efficiency and purity maps, read from ROOT or JSON files, here or at a URL."""

import gzip
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hepcorr.config.identify import Response
from hepcorr.config.weights import Binned, Map, Occupancy, axis_names, refuse_swapped_axes
from hepcorr.corrections.binned_maps import BinnedMap, SparseMap
from hepcorr.corrections.correctionlib_maps import Correction, load_correction
from hepcorr.corrections.map_files import content_of, read_once, root_file
from hepcorr.corrections.root_maps import axis_namings, find_map, root_histogram, root_map, unknown_name
from hepcorr.errors import ConfigError, HepcorrError, InputError
from hepcorr.read.failures import attempt
from hepcorr.read.urls import is_url


def load_map(lookup: Map) -> BinnedMap | SparseMap | Correction:
    if lookup.hist is not None:
        return _binned_map("the map given as hist", lookup.hist, lookup)
    with _reading("weights.efficiency", lookup) as file:
        if attempt(file, lambda: _is_root(file)):
            return attempt(file, lambda: _from_root(lookup, file))
        return _from_json(lookup, file)


def load_histogram(key: str, source: Response | Occupancy) -> tuple[str, Binned]:
    """A title for messages, and the histogram with its labels. The `axes` of `source` are its last ones."""
    if source.hist is not None:
        return "the histogram given as hist", source.hist
    with _reading(key, source) as file:
        if attempt(file, lambda: _is_root(file)):
            title, stored = attempt(file, lambda: _root_object(file, source.name))
            namings, binned = axis_namings(stored), root_histogram(title, stored)
        else:
            title, histogram = f"the histogram in {file}", _uhi_histogram(source, _json_text(file))
            namings, binned = [axis_names(histogram)], Binned.model_validate(histogram)
    axes = source.axes if isinstance(source, Response) else []
    for names in namings:
        refuse_swapped_axes(title, names[len(names) - len(axes) :], axes)
    return title, binned


@contextmanager
def _reading(key: str, lookup: Map | Response | Occupancy) -> Iterator[str]:
    file = str(lookup.file)
    try:
        if not is_url(file) and not Path(file).exists():
            raise InputError(f"there is no file {file}. Check the path.")
        yield file
    except InputError as error:  # never a DamagedFileError, since a map cannot be skipped
        raise InputError(f"{key}: {error}") from None
    except HepcorrError:
        raise
    except Exception as error:  # uproot, json and correctionlib each have their own
        what = f"'{lookup.name}'" if lookup.name else "a map"
        cause = str(error).partition("\n")[0] or type(error).__name__
        raise InputError(
            f"{key}: cannot read {what} from {file} ({cause}). Give a whole ROOT, correctionlib or UHI JSON file."
        ) from None


def _is_root(file: str) -> bool:
    path = file.partition("?")[0] if is_url(file) else file
    if path.endswith((".json", ".json.gz")):
        return False
    return re.search(r"\.root(:|$)", path) is not None or content_of(file, 4).startswith(b"root")


@read_once
def _root_object(file: str, name: str | None) -> tuple[str, Any]:
    with root_file(file) as top:
        path, stored = find_map(top, name)
    return f"'{path}' in {file}", stored


def _from_root(lookup: Map, file: str) -> BinnedMap | SparseMap:
    title, stored = _root_object(file, lookup.name)
    namings = axis_namings(stored)
    for names in namings:
        refuse_swapped_axes(title, names, lookup.axes)
    _refuse_other_axes(title, len(namings[0]), lookup)
    return root_map(title, stored)


def _chosen(lookup: Map | Response | Occupancy, names: Sequence[str]) -> str:
    name = lookup.name or (names[0] if len(names) == 1 else "")
    if name not in names:
        raise InputError(f"{lookup.file}: {unknown_name(name, names)}")
    return name


def _json_text(file: str) -> bytes:
    content = attempt(file, lambda: content_of(file))
    if content.startswith(b"\x1f\x8b"):  # not by the name, since a server may unpack it on the way
        content = gzip.decompress(content)
    if is_url(file) and content.lstrip().startswith(b"<"):
        raise InputError(f"{file}: the server sent a web page in its place. Check the address and your access.")
    return content


def _uhi_histogram(lookup: Map | Response | Occupancy, content: bytes) -> Any:
    import hist
    from uhi.io.json import object_hook

    data = json.loads(content, object_hook=object_hook)
    return hist.Hist(data if "axes" in data else data[_chosen(lookup, list(data))])


def _from_json(lookup: Map, file: str) -> BinnedMap | Correction:
    data = json.loads(content := _json_text(file))
    if "corrections" in data:
        corrections = {correction["name"]: correction for correction in data["corrections"]}
        return load_correction(corrections[_chosen(lookup, list(corrections))], lookup)
    histogram = _uhi_histogram(lookup, content)
    refuse_swapped_axes(f"the map in {file}", axis_names(histogram), lookup.axes)
    return _binned_map(f"the map in {file}", Binned.model_validate(histogram), lookup)


def _refuse_other_axes(title: str, n_axes: int, lookup: Map) -> None:
    if n_axes != len(lookup.axes) or lookup.fixed:
        raise ConfigError(f"weights.efficiency: {title} has {n_axes} axes. Give that many axes, and no fixed.")


def _binned_map(title: str, binned: Binned, lookup: Map) -> BinnedMap:
    _refuse_other_axes(title, len(binned.edges), lookup)
    binned.refuse_labels()
    values = np.array(binned.values, dtype=np.float64).reshape([len(edges) - 1 for edges in binned.edges])
    return BinnedMap(
        title, tuple(np.array(edges) for edges in binned.edges), values, tuple(binned.circular or [False] * values.ndim)
    )
