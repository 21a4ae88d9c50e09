"""Maps that are corrections in correctionlib's format."""

import hashlib
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from hepcorr.arrays import Array, Floats
from hepcorr.config.weights import Map, refuse_swapped_axes
from hepcorr.corrections.turns import turn_of
from hepcorr.errors import ConfigError, InputError, missing_extra, nearest

_OUTSIDE = -2e9  # JSON has no NaN, and a transform may turn this into an integer of 32 bits
_Overflows = Literal["outside", "own", "nearest"]


@dataclass(frozen=True)
class Correction:
    """A correctionlib correction, kept as text so that it can be sent to workers."""

    title: str
    text: str
    fixed: dict[str, Any]
    edges: tuple[tuple[float, float], ...]
    """The lowest and the highest edge of each input that is not fixed. They are NaN for one that has no bins."""
    turns: frozenset[str]
    """The inputs that are one turn of φ."""

    @property
    def has_transform(self) -> bool:
        return '"nodetype": "transform"' in self.text

    @property
    def checksum(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()

    def inside(self, coordinates: Sequence[Array]) -> Floats:
        """NaN outside the bins, also where the correction has a value for overflows."""
        return self._evaluate(coordinates, "outside")

    def look_up(self, coordinates: Sequence[Array], clamp: bool) -> Floats:
        """NaN where the correction itself would raise an error for being out of range."""
        return self._evaluate(coordinates, "nearest" if clamp else "own")

    def _evaluate(self, coordinates: Sequence[Array], overflows: _Overflows) -> Floats:
        correction, given = _evaluator(self.text, overflows, self.turns), iter(coordinates)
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
def _evaluator(text: str, overflows: _Overflows, turns: frozenset[str]) -> Any:
    try:
        import correctionlib
    except ImportError as error:
        raise missing_extra("correctionlib", "correctionlib") from error

    types = {variable["name"]: variable["type"] for variable in json.loads(text)["inputs"]}

    def mark_outside(node: dict[str, Any]) -> dict[str, Any]:
        """One such particle would otherwise fail the whole chunk, without saying which it is."""
        kind, flow = node.get("nodetype"), node.get("flow")
        if kind == "multibinning" and flow == "wrap" and turns & {*node["inputs"]}:
            flow = "error"  # φ comes wrapped, and pT must not wrap with it
        if flow == "error":
            node["flow"] = "clamp" if overflows == "nearest" else _OUTSIDE
        # Further bins or a formula carry the map on, and one axis that wraps has no outside.
        elif overflows == "outside" and isinstance(flow, str | int | float) and (kind, flow) != ("binning", "wrap"):
            node["flow"] = _OUTSIDE
        if kind == "category" and node.get("default") is None:
            node["default"] = _OUTSIDE
        if kind == "transform":
            node["content"] = _unless_outside(node["input"], types[node["input"]], node["content"])
        return node

    correction = json.loads(text, object_hook=mark_outside)
    whole = json.dumps({"schema_version": 2, "corrections": [correction]})
    return correctionlib.CorrectionSet.from_string(whole)[correction["name"]]


def _unless_outside(name: str, kind: str, content: Any) -> dict[str, Any]:
    """A transform hands the mark of its rule on as the new input, which its content would take for a number."""
    if kind == "int":
        marked = [{"key": int(_OUTSIDE), "value": _OUTSIDE}]
        return {"nodetype": "category", "input": name, "content": marked, "default": content}
    edges = [_OUTSIDE, _OUTSIDE + 1]
    return {"nodetype": "binning", "input": name, "edges": edges, "content": [_OUTSIDE], "flow": content}


def _own_ranges(node: dict[str, Any]) -> Iterator[tuple[str, float, float]]:
    """Each input of a binning or a multibinning, with its first and its last edge."""
    axes = zip(node["inputs"], node["edges"], strict=True) if "inputs" in node else [(node["input"], node["edges"])]
    for name, edges in axes:
        low, high = (edges["low"], edges["high"]) if isinstance(edges, dict) else (edges[0], edges[-1])
        yield name, float(low), float(high)


def _ranges(node: Any) -> Iterator[tuple[str, float, float]]:
    """The same at any depth, for the inputs as they are given."""
    kind = node.get("nodetype") if isinstance(node, dict) else None
    branches = []
    if kind == "transform":
        branches = [node["rule"]]
        yield from (own for own in _ranges(node["content"]) if own[0] != node["input"])
    elif kind == "category":
        branches = [*(item["value"] for item in node["content"]), node.get("default")]
    elif kind in ("binning", "multibinning"):
        branches = [*node["content"], node["flow"]]
        yield from _own_ranges(node)
    yield from (own for branch in branches if isinstance(branch, dict) for own in _ranges(branch))


def load_correction(correction: dict[str, Any], lookup: Map) -> Correction:
    title = f"'{correction['name']}' in {lookup.file}"
    types = {variable["name"]: variable["type"] for variable in correction["inputs"]}
    free = [name for name in types if name not in lookup.fixed]
    if set(lookup.fixed) - set(types) or len(free) != len(lookup.axes) or any(types[name] == "string" for name in free):
        raise ConfigError(
            f"weights.efficiency: {title} takes {', '.join(f'{name} ({kind})' for name, kind in types.items())}. "
            "Give the strings under fixed, and the others under axes, in this order."
        )
    refuse_swapped_axes(title, free, lookup.axes)
    fixed = {name: _fixed_value(title, name, types[name], value) for name, value in lookup.fixed.items()}
    text = json.dumps(correction, sort_keys=True)
    _evaluator(text, "outside", frozenset())  # a malformed one fails here, before the long work
    if refusals := _refusals(correction["data"], fixed):
        raise ConfigError(f"weights.efficiency: in {title}, {refusals[0]}")
    ranges = set(_ranges(correction["data"]))
    ends = ([end for own, *both in ranges if own == name for end in both] or [math.nan] for name in free)
    edges = tuple((min(own), max(own)) for own in ends)
    turns = frozenset(name for name, axis, own in zip(free, lookup.axes, edges, strict=True) if turn_of(axis, own, {}))
    return Correction(title, text, fixed, edges, turns)


def _fixed_value(title: str, name: str, kind: str, value: str | float) -> str | float:
    if kind == "string":
        return str(value)
    try:
        if kind == "real" or float(value).is_integer():
            return float(value) if kind == "real" else int(value)
    except ValueError:
        pass
    raise ConfigError(f"weights.efficiency: {title} takes {name} as {kind}, but fixed has '{value}'. Give a number.")


def _refusals(node: Any, fixed: dict[str, Any]) -> list[str]:
    """Why no particle at all can get a value from this node of a correction. Empty if some particle can."""
    kind = node.get("nodetype") if isinstance(node, dict) else None
    if kind == "transform":  # it changes an input
        others = {name: value for name, value in fixed.items() if name != node["input"]}
        return _refusals(node["rule"], fixed) or _refusals(node["content"], others)
    if kind == "category":
        name, content = node["input"], {item["key"]: item["value"] for item in node["content"]}
        default = [] if node.get("default") is None else [node["default"]]
        if name not in fixed:
            branches = [*content.values(), *default]
        elif not (branches := [content[fixed[name]]] if fixed[name] in content else default):
            hint = nearest(str(fixed[name]), map(str, content))
            return [f"{name} has no key '{fixed[name]}', which fixed gives. {hint}"]
    elif kind in ("binning", "multibinning"):
        for name, low, high in _own_ranges(node):
            if name in fixed and node["flow"] == "error" and not low <= fixed[name] < high:
                return [f"{name} runs from {low:g} to {high:g}, but fixed has {fixed[name]:g}. Give a value inside."]
        branches = [*node["content"], *([] if isinstance(node["flow"], str) else [node["flow"]])]
    else:
        return []
    found = [_refusals(branch, fixed) for branch in branches]
    return found[0] if found and all(found) else []
