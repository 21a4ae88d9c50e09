"""What an efficiency map or a response is made from, in a form that its file can hold and that ignores spelling."""

import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

from hepcorr.binning import Binning
from hepcorr.config.identify import Identify, bin_names
from hepcorr.config.input import SELECT
from hepcorr.config.meaning import event_weight, meaning
from hepcorr.config.model import Config
from hepcorr.expression import Expression, parse

MOMENTUM = ("pt", "eta", "phi", "px", "py", "pz", "p", "energy")
OF_IDENTIFY = ("identify.", "truth.species.")
"""How the keys start that a map or a response has from `identify`."""
_Keys: TypeAlias = dict[str, Expression | None]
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
    return _of_text(expression, str(expression))


@lru_cache(maxsize=1024)
def _of_text(expression: Expression, _: str) -> str:
    """Each map and variation has much the same cuts. The text tells true from 1, which equal expressions do not."""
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


def _of_classes(config: Config, uses_column: bool) -> tuple[_Keys, dict[str, Any]]:
    """What decides whether an event is in any class. The edges between classes matter only to their column."""
    classes = config.classes
    cuts: _Keys = {"classes.by": classes.by if classes else None}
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


def _chosen_by(particles: Sequence[Expression | None], axes: Sequence[Expression], what: str) -> _Keys:
    """The last of `particles` is its own, and the others are those of the earlier maps or entries."""
    own = {"its particles": particles[-1]} | {f"its axis {n}": axis for n, axis in enumerate(axes, 1)}
    return own | {f"the particles of {what} {n}": cut for n, cut in enumerate(particles[:-1], 1)}


def _having_a_tag(k: int, entry: Identify) -> _Keys:
    """The edges between tags are no part: they cut no particle, and a response has them in its labels."""
    cuts: _Keys = {}
    for n, axis in enumerate(entry.tags):
        whole = Binning(by=axis.by, edges=[axis.bounds[0], axis.bounds[-1]]) if axis.bounds else axis
        names = [""] if axis.bounds else [f".{name}" for name in bin_names(axis)]
        cuts |= {f"identify.{k}.tags.{n}{name}": cut for name, cut in zip(names, whole.cuts, strict=True)}
    return cuts


def _true_species(config: Config, names: Iterable[str]) -> _Keys:
    known = config.truth.species if config.truth else {}
    return {f"truth.species.{name}": known.get(name) for name in sorted(names)}


def _of_identify(config: Config) -> _Keys:
    """They say what tracks a map gets, and as what."""
    of_identify: _Keys = {}
    for n, entry in enumerate(config.identify):
        of_identify |= {f"identify.{n}.particles": entry.particles} | _having_a_tag(n, entry)
        for name, code in entry.codes.items():
            of_identify[f"identify.{n}.species.{name}"] = code
            of_identify |= {f"identify.{n}.weights.{name}": entry.weights[name]} if entry.weights else {}
    return of_identify


def _of_map(config: Config, k: int) -> tuple[_Keys, _Keys]:
    """The keys of map k for both sides, and those of `identify`."""
    entries = config.weights.efficiency[: k + 1]
    return _chosen_by([own.particles for own in entries], entries[k].axes, "map"), _of_identify(config)


def _generated(config: Config) -> _Keys:
    truth = config.truth
    return {"truth.select": truth.select} if truth and truth.select else {"select.particles": config.select.particles}


def _of_response(config: Config, k: int) -> _Keys:
    entry, particles = config.identify[k], [own.particles for own in config.identify[: k + 1]]
    return _chosen_by(particles, entry.response.axes if entry.response else [], "entry") | _having_a_tag(k, entry)


def _needs_class_column(config: Config, cuts: Iterable[Expression | None]) -> bool:
    used = [config.select.events, config.select.particles, *cuts]
    return bool(config.classes and config.classes.column in meaning(config, used)[1])


def uses_class_column(config: Config, maps: Iterable[int], responses: Iterable[int]) -> bool:
    """Whether one of those at these places, or the cuts before it, need `classes.column`."""
    keys = [*(own for k in maps for own in _of_map(config, k)), *(_of_response(config, k) for k in responses)]
    return _needs_class_column(config, (cut for own in keys for cut in own.values()))


def map_cuts(config: Config, k: int) -> MapCuts:
    """For map k of `weights.efficiency`. Event weights and thresholds are no part: those of data are others."""
    own, of_identify = _of_map(config, k)
    truth = config.truth
    found = {"truth.matched": truth.matched if truth else None}
    found |= _true_species(config, {name for entry in config.identify for name in entry.codes})
    return _cuts(config, own | of_identify, [(found, False), (_generated(config) | own, True)])


def occupancy_cuts(config: Config) -> MapCuts:
    """The same for the occupancy, which compares the maps by their contents."""
    own = _chosen_by([config.weights.occupancy.particles if config.weights.occupancy else None], [], "occupancy")
    return _cuts(config, _of_identify(config) | own, [(_generated(config) | own, True)])


def response_cuts(config: Config, k: int) -> MapCuts:
    """The same for the response of entry k of `identify`."""
    return _cuts(config, _of_response(config, k), [(_true_species(config, config.identify[k].species), False)])


def _cuts(
    config: Config,
    of_tracks: _Keys,
    of_simulation: list[tuple[_Keys, bool]],
) -> MapCuts:
    """Each group `of_simulation` comes with whether it is evaluated on the generated particles."""
    deciding, numbers = _of_classes(config, _needs_class_column(config, of_tracks.values()))
    select = {"select.events": config.select.events, "select.particles": config.select.particles}
    sides = {"tracks": [(select | of_tracks | deciding, False)]} | ({"truth": of_simulation} if config.truth else {})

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


class Made(NamedTuple):
    """A histogram that `hepcorr efficiency` is to write."""

    place: int
    """In `weights.efficiency` or `identify`."""
    file: str | None
    name: str | None
    source: Any
    """Equal for two that would have the same contents, if made from the same files."""


def to_be_made(config: Config) -> dict[str, Made]:
    """The maps, responses and the occupancy with `edges`, by the keys of their names."""
    spelling = _spelling(config, of_truth=False)
    dropping = [set(map(spelling.of, own)) for own in config.dropping_expressions()]
    common = spelling.of(event_weight(config)), config.classes.thresholds if config.classes else None, dropping
    responses = {k: entry.response for k, entry in enumerate(config.identify) if entry.response}
    # Such a response cuts tracks, for which the maps make up.
    cutting = [
        (own.axes, own.edges or (own.file, own.name, own.hist)) for own in responses.values() if own.outside == "drop"
    ]
    made = {}
    for k, entry in enumerate(config.weights.efficiency):
        for key, name in zip(("name", "purity"), entry.made, strict=False):
            source: Any = key, map_cuts(config, k).digests, entry.edges, cutting, common
            made[f"weights.efficiency.{k}.{key}"] = Made(k, entry.file, name, source)
    for k, own in responses.items():
        if own.edges is not None:
            source = config.identify[k].tag_names, response_cuts(config, k).digests, own.edges, own.outside, common
            made[f"identify.{k}.response.name"] = Made(k, own.file, own.name, source)
    if (occupancy := config.weights.occupancy) and occupancy.edges:
        used = config.weights.efficiency, config.weights.fakes, config.identify, occupancy.within
        maps = [own.source for own in made.values()], meaning(config, *used)
        source = occupancy_cuts(config).digests, occupancy.edges, occupancy.screening, maps, common
        made["weights.occupancy.name"] = Made(0, occupancy.file, occupancy.name, source)
    return made


def identifying(config: Config, k: int) -> set[str]:
    """The definitions by which the maps before map k choose tracks, and that mean something else in the truth."""
    earlier = meaning(config, [entry.particles for entry in config.weights.efficiency[:k]])[1]
    return set(config.truth.define.keys() & earlier.keys()) if config.truth else set()
