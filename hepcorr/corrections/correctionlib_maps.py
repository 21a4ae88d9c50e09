"""Maps that are corrections in correctionlib's format."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from hepcorr.arrays import Array, Floats
from hepcorr.config.weights import Map, refuse_swapped_axes
from hepcorr.errors import ConfigError, InputError, missing_extra, nearest

_OUTSIDE = -1e300  # JSON has no NaN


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
    _evaluator(text, False)  # a malformed one fails here, before the long work
    if refusals := _refusals(correction["data"], fixed):
        raise ConfigError(f"weights.efficiency: in {title}, {refusals[0]}")
    return Correction(title, text, fixed)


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
        return _refusals(node["content"], {name: value for name, value in fixed.items() if name != node["input"]})
    if kind == "category":
        name, content = node["input"], {item["key"]: item["value"] for item in node["content"]}
        default = [] if node.get("default") is None else [node["default"]]
        if name not in fixed:
            branches = [*content.values(), *default]
        elif not (branches := [content[fixed[name]]] if fixed[name] in content else default):
            hint = nearest(str(fixed[name]), map(str, content))
            return [f"{name} has no key '{fixed[name]}', which fixed gives. {hint}"]
    elif kind in ("binning", "multibinning"):
        axes = zip(node["inputs"], node["edges"], strict=True) if "inputs" in node else [(node["input"], node["edges"])]
        for name, edges in axes:
            low, high = map(float, (edges["low"], edges["high"]) if isinstance(edges, dict) else (edges[0], edges[-1]))
            if name in fixed and node["flow"] == "error" and not low <= fixed[name] < high:
                return [f"{name} runs from {low:g} to {high:g}, but fixed has {fixed[name]:g}. Give a value inside."]
        branches = [*node["content"], *([] if isinstance(node["flow"], str) else [node["flow"]])]
    else:
        return []
    found = [_refusals(branch, fixed) for branch in branches]
    return found[0] if found and all(found) else []
