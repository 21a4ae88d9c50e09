"""What an efficiency map is made from, in a form that its file can hold and that ignores spelling."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hepcorr.config.input import SELECT
from hepcorr.config.meaning import event_weight, meaning
from hepcorr.config.model import Config
from hepcorr.expression import Expression, parse

MOMENTUM = ("pt", "eta", "phi", "px", "py", "pz", "p", "energy")
_MIRRORED = {">": "<", ">=": "<="}
_IN_ANY_ORDER = ("or", "==", "!=", "+", "*")
_NAMED = re.compile(r"(truth\.)?define\.|input\.|truth\.particles\.")


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _plain(value: Any) -> Any:
    """So that 2 is 2.0, and a list to look in has no order."""
    if isinstance(value, tuple | frozenset):
        return sorted(map(_plain, value), key=repr)
    return int(value) if isinstance(value, float) and value.is_integer() else value


class Spelling:
    """Digests of expressions, with each name replaced by its definition, or by the branches of its column."""

    def __init__(self, defines: Mapping[str, tuple[str, Expression]], columns: Mapping[str, dict[str, Expression]]):
        self._defines, self.columns = defines, columns
        self._known: dict[str, frozenset[str]] = {}
        self.used: dict[str, Expression] = {}
        """The definitions and columns that were met, by their keys."""

    def of(self, node: Expression | None) -> str:
        terms = sorted(self._terms(node)) if node else []
        return terms[0] if len(terms) == 1 else _digest("and", terms)

    def _terms(self, node: Expression) -> frozenset[str]:
        """The cuts that it joins, or else itself."""
        if node.op in ("and", "once"):
            return frozenset[str]().union(*map(self._terms, node.args))
        if node.op == "name":
            return self._named(node.value)
        args = [self.of(arg) for arg in (node.args[::-1] if node.op in _MIRRORED else node.args)]
        args = sorted(args) if node.op in _IN_ANY_ORDER else args
        return frozenset({_digest(_MIRRORED.get(node.op, node.op), _plain(node.value), args)})

    def _named(self, name: str) -> frozenset[str]:
        if name not in self._known:
            self._known[name] = frozenset({name})  # which ends a circle of definitions
            if name in self.columns:
                self.used |= self.columns[name]
                self._known[name] = frozenset({_digest("input", *map(_as_written, self.columns[name].values()))})
            elif name in self._defines:
                key, self.used[key] = self._defines[name]
                self._known[name] = self._terms(self.used[key])
            elif self.columns:
                self._known[name] = self._derived(name)
        return self._known[name]

    def _derived(self, name: str) -> frozenset[str]:
        """As charge is from pdg."""
        makers: tuple[str, ...] = MOMENTUM if name in (*MOMENTUM, "y") else ()
        makers += ("mass", "pdg") if name in ("y", "energy") else () if makers else ("pdg",)
        given = (other for other in makers if other in self.columns or other in self._defines)
        return frozenset({_digest(name, [sorted(self._named(other)) for other in given])})


def _as_written(expression: Expression) -> str:
    return Spelling({}, {}).of(expression)


def _spelling(config: Config, of_truth: bool) -> Spelling:
    defines = {name: (f"define.{name}", own) for name, own in config.define.items()}
    section, collections = "input.particles", config.input.particles if config.input else []
    if of_truth and config.truth:
        defines |= {name: (f"truth.define.{name}", own) for name, own in config.truth.define.items()}
        section, collections = "truth.particles", config.truth.particles
    events = config.input.events if config.input else {}
    columns = {name: {f"input.events.{name}": own} for name, own in events.items()}
    for k, collection in enumerate(collections):
        for name, own in collection.items():
            columns.setdefault(name, {})[f"{section}{f'.{k}' * bool(k)}.{name}"] = own
    return Spelling(defines, columns)


@dataclass(frozen=True)
class MapCuts:
    digests: dict[str, str]
    """Of all that selects the tracks and their events, and if there is a `truth` section, of the truth."""
    keys: dict[str, Sequence[str]]
    """The text and the digest of each key that went into them."""

    def agrees_with(self, now: "MapCuts") -> bool:
        """A config for data needs no `truth`, so that is compared only if both have it."""
        return all(self.digests.get(side, digest) == digest for side, digest in now.digests.items())

    def has_truth_like(self, now: "MapCuts") -> bool:
        return "truth" in self.digests.keys() & now.digests.keys()

    @property
    def has_columns(self) -> bool:
        """False for arrays that come with the names of the columns."""
        return any(key.startswith("input.") for key in self.keys)

    def differences(self, now: "MapCuts") -> dict[str, str]:
        """A line for each key that is written otherwise."""
        lines = {}
        for key in {**self.keys, **now.keys}:
            was, its = (own.keys.get(key, ("not set", "")) for own in (self, now))
            # A definition or column that only one of them uses follows from the cut that names it.
            follows = not (was[1] and its[1]) and _NAMED.match(key) and not key.endswith(f".{SELECT}")
            if was[1] != its[1] and not follows and (self.has_truth_like(now) or not key.startswith("truth.")):
                lines[key] = f"{key} was `{was[0]}`, and is `{its[0]}`"
        return lines


def _of_classes(config: Config, uses_column: bool) -> tuple[dict[str, Expression | None], dict[str, Any]]:
    """What decides whether an event is in any class. The edges between classes matter only to their column."""
    classes = config.classes
    cuts: dict[str, Expression | None] = {"classes.by": classes.by if classes else None}
    numbers: dict[str, Any] = {}
    if classes and classes.by:
        bounds = list(classes.fine_bounds if uses_column else (classes.bounds[0], classes.bounds[-1]))
        if classes.percentiles and bounds == [0, classes.reach] and not uses_column:
            cuts["classes.by"] = None
        else:
            numbers["classes.percentiles" if classes.percentiles else "classes.edges"] = bounds
            numbers["classes.anchor"] = classes.anchor
    for key, entry in classes.further.items() if classes else ():
        if not (entry.is_open or entry.found):
            cuts |= {f"{key}.by{f' ({k})' * bool(k)}": own for k, own in enumerate(entry.expressions)}
            numbers[key] = entry.bounds[:1] + entry.bounds[-1:] or sorted(entry.values or ())
    return cuts, numbers


def uses_class_column(config: Config, k: int) -> bool:
    """Whether map k, or the cuts before it, need `classes.column`."""
    used = [config.select.events, config.select.particles, *config.weights.efficiency[k].axes]
    used += (entry.particles for entry in config.weights.efficiency[: k + 1])
    return bool(config.classes and config.classes.column in meaning(config, used)[1])


def map_cuts(config: Config, k: int) -> MapCuts:
    """For map k of `weights.efficiency`. Event weights and thresholds are no part: those of data are others."""
    *earlier, entry = config.weights.efficiency[: k + 1]
    own: dict[str, Expression | None] = {"its particles": entry.particles}
    own |= {f"its axis {n}": axis for n, axis in enumerate(entry.axes, 1)}
    own |= {f"the particles of map {n}": other.particles for n, other in enumerate(earlier, 1)}
    deciding, numbers = _of_classes(config, uses_class_column(config, k))
    select = {"select.events": config.select.events, "select.particles": config.select.particles}
    sides = {"tracks": [(select | own | deciding, False)]}
    if truth := config.truth:
        generated = {"truth.select": truth.select} if truth.select else {"select.particles": config.select.particles}
        sides["truth"] = [({"truth.matched": truth.matched}, False), (generated | own, True)]

    digests, keys = {}, {key: (str(value), _digest(value)) for key, value in numbers.items()}
    for side, groups in sides.items():
        parts: list[Any] = [sorted(numbers.items())]
        for cuts, of_truth in groups:
            spelling = _spelling(config, of_truth)
            parts += [(key, spelling.of(cut)) for key, cut in cuts.items()] + [spelling.of(parse(SELECT))]
            for key, cut in (cuts | spelling.used).items():
                keys[key] = (str(cut), _as_written(cut)) if cut else ("not set", "")
        digests[side] = _digest(parts)
    return MapCuts(digests, dict(keys))


def map_source(config: Config, k: int) -> Any:
    """Equal for two maps that would have the same contents, if made from the same files."""
    spelling = _spelling(config, of_truth=False)
    weight = spelling.of(event_weight(config))
    dropping = [set(map(spelling.of, own)) for own in config.dropping_expressions()]
    thresholds = config.classes.thresholds if config.classes else None
    return map_cuts(config, k).digests, config.weights.efficiency[k].edges, weight, thresholds, dropping


def identifying(config: Config, k: int) -> set[str]:
    """The definitions by which the maps before map k choose tracks, and that mean something else in the truth."""
    earlier = meaning(config, [entry.particles for entry in config.weights.efficiency[:k]])[1]
    return set(config.truth.define.keys() & earlier.keys()) if config.truth else set()
