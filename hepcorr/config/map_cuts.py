"""What an efficiency map is made from, in a form that its file can hold and that ignores spelling."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hepcorr.config.input import SELECT
from hepcorr.config.meaning import event_weight, meaning
from hepcorr.config.model import Config
from hepcorr.expression import Expression, parse
from hepcorr.expression.tree import only_into

_MOMENTUM = ("pt", "eta", "phi", "px", "py", "pz", "p", "energy")
_MIRRORED = {">": "<", ">=": "<="}
_IN_ANY_ORDER = ("or", "==", "!=", "+", "*")
_TRUTH = "truth."


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _plain(value: Any) -> Any:
    """So that 2 is 2.0, and a list to look in has no order."""
    if isinstance(value, tuple | frozenset):
        return sorted(map(_plain, value), key=repr)
    return int(value) if isinstance(value, float) and value.is_integer() else value


class _Spelling:
    """Digests of expressions, with each name replaced by its definition, or by the branches of its column."""

    def __init__(self, defines: Mapping[str, tuple[str, Expression]], columns: Mapping[str, dict[str, Expression]]):
        self._defines, self._columns = defines, columns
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
            if name in self._columns:
                self.used |= self._columns[name]
                self._known[name] = frozenset({_digest("input", *map(_as_written, self._columns[name].values()))})
            elif name in self._defines:
                key, self.used[key] = self._defines[name]
                self._known[name] = self._terms(self.used[key])
            elif self._columns:  # it is derived, as charge is from pdg
                makers: tuple[str, ...] = _MOMENTUM if name in (*_MOMENTUM, "y") else ()
                makers += ("mass", "pdg") if name in ("y", "energy") else () if makers else ("pdg",)
                given = (other for other in makers if other in self._columns or other in self._defines)
                self._known[name] = frozenset({_digest(name, [sorted(self._named(other)) for other in given])})
        return self._known[name]


def _as_written(expression: Expression) -> str:
    return _Spelling({}, {}).of(expression)


def _spelling(config: Config, of_truth: bool) -> _Spelling:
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
    return _Spelling(defines, columns)


@dataclass(frozen=True)
class MapCuts:
    digests: dict[str, str]
    """Of all that selects the tracks and their events, and if there is a `truth` section, of the truth."""
    keys: dict[str, Sequence[str]]
    """The text and the digest of each key that went into them. These serve only to name a difference."""

    def differences(self, now: "MapCuts") -> list[str]:
        """A config for data needs no `truth`, so that is compared only if both have it."""
        if all(self.digests.get(side, digest) == digest for side, digest in now.digests.items()):
            return []
        keys = [key for key in {**self.keys, **now.keys} if "truth" in now.digests or not key.startswith(_TRUTH)]
        both = {key: [own.keys.get(key, ("not set", "")) for own in (self, now)] for key in keys}
        # A column that only one of them uses follows from the cut that names it.
        named = [key for key in keys if key in self.keys and key in now.keys and both[key][0][1] != both[key][1][1]]
        named = named or [key for key in keys if both[key][0][1] != both[key][1][1]]
        return [f"{key} was `{both[key][0][0]}`, and is `{both[key][1][0]}`" for key in named] or ["the order of keys"]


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


def quality_cuts(config: Config) -> set[str]:
    """Digests of the parts of `select.particles` whose losses no map can follow, such as a cut on clusters."""
    spelling = _spelling(config, of_truth=False)
    looked_up = [[entry.particles, *entry.axes] for entry in config.weights.efficiency]
    followed = {*_MOMENTUM, "y", "mass", "pdg", "charge", *meaning(config, looked_up)[1]}
    of_tracks = config.input.particle_columns - followed if config.input else frozenset()
    joining, whole = ("and", "once"), config.select.particles
    cuts = whole.opened(config.define, only_into(*joining)) if whole else ()
    single = (cut for cut in cuts if cut.op not in joining and not (cut.op == "name" and cut.value in config.define))
    return {spelling.of(cut) for cut in single if of_tracks & meaning(config, cut)[1].keys()}


def identifying(config: Config, k: int) -> set[str]:
    """The definitions by which the maps before map k choose tracks, and that mean something else in the truth."""
    earlier = meaning(config, [entry.particles for entry in config.weights.efficiency[:k]])[1]
    return set(config.truth.define.keys() & earlier.keys()) if config.truth else set()
