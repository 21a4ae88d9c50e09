"""From the branches of some entries to the config's columns."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace

import awkward as ak
import numpy as np

from hepcorr.arrays import Array, Ints, Mask
from hepcorr.config.input import SELECT, Input
from hepcorr.config.meaning import WEIGHT
from hepcorr.errors import InputError
from hepcorr.expression import Expression, evaluate, truth, widen
from hepcorr.expression.spell import spelled
from hepcorr.expression.tree import REDUCTIONS
from hepcorr.read.buffers import Values, first_difference, first_places, pick, reduce_lists, to_values
from hepcorr.read.conventions.particle_codes import to_pdg
from hepcorr.read.events import IF_THERE, Events
from hepcorr.read.reading import Reading

Fetch = Callable[[str], ak.Array]
# A chunk has no key for a branch that its file was found to lack.
_NOT_THERE = (InputError, KeyError)


def _leaves(node: Expression) -> Iterator[Expression]:
    if node.op in ("name", "index", "position", *REDUCTIONS):
        yield node
    else:
        for arg in node.args:
            yield from _leaves(arg)


def _label(node: Expression) -> str:
    return node.text or ", ".join(sorted(node.names))


class Branches:
    """The values of expressions over the branches of consecutive entries, computed on flat buffers.

    With `rows`, the file has one row per particle, and so repeats an event's values in each of its rows.
    `counters` says, by a fixed array's name, how many of its places are filled.
    """

    def __init__(
        self,
        fetch: Fetch,
        entries: int,
        first_entry: int = 0,
        *,
        rows: bool = False,
        counters: Mapping[str, Expression] | None = None,
    ) -> None:
        self.fetch = fetch
        self.entries = entries
        self.first_entry = first_entry
        self.rows = rows
        self._counters = counters or {}
        self._known: dict[Expression, Values] = {}
        self._padding: dict[str, int] = {}

    def _unpadded(self, name: str) -> ak.Array:
        array = self.fetch(name)
        if len(array) != self.entries:
            raise InputError(f"'{name}' has {len(array)} events, but its neighbours have {self.entries}.")
        if name not in self._counters or array.ndim == 1:
            return array
        counter = self._counters[name]
        counts = Branches(self.fetch, self.entries, self.first_entry, rows=self.rows).per_event(counter)
        sizes, _ = to_values(ak.num(array, axis=1), name)
        if (bad := ~((counts >= 0) & (counts <= sizes) & (counts == np.floor(counts)))).any():
            at = int(np.argmax(bad))
            raise InputError(
                f"in entry {self.first_entry + at}, '{counter}' is {counts[at]}, but '{name}' has {sizes[at]} places. "
                "Either the array overflowed, or this is not its counter: give the right one in input.counters."
            )
        self._padding[name] = int(sizes.sum() - counts.sum(dtype=np.int64))
        return first_places(array, counts.astype(np.int64))

    def padding(self, *expressions: Expression) -> int:
        """The places past the end of the lists that these expressions share."""
        leaves = (leaf for expression in expressions for leaf in _leaves(expression))
        names = (name for leaf in leaves if self._leaf(leaf).offsets is not None for name in leaf.names)
        return max((self._padding.get(name, 0) for name in names), default=0)

    def _leaf(self, node: Expression) -> Values:
        if node not in self._known:
            self._known[node] = self._of_lists(node) if node.op in ("position", *REDUCTIONS) else self._indexed(node)
        return self._known[node]

    def _indexed(self, node: Expression) -> Values:
        indices: list[int] = []
        while node.op == "index":
            indices.insert(0, node.value)
            node = node.args[0]
        if node.op == "name":
            return to_values(self._unpadded(node.value), node.value, indices)
        offsets = self.offsets(node)
        if offsets is None or len(indices) > 1:
            raise InputError(f"the expression of {_label(node)} has too many indices. Index the branch itself.")
        return Values(pick(self.per_particle(node, offsets), offsets, indices[0]))

    def _of_lists(self, node: Expression) -> Values:
        offsets = self.offsets(*node.args)
        if offsets is None:
            raise InputError(f"{spelled(node)} needs a branch with a list in each event to run over.")
        if node.op == "position":
            flat = np.arange(offsets[-1], dtype=np.int32 if offsets[-1] < 2**31 else np.int64)
            flat -= np.repeat(offsets[:-1].astype(flat.dtype), np.diff(offsets))
            return Values(flat, offsets)
        values, *further = (self.per_particle(arg, offsets) for arg in node.args)
        return Values(reduce_lists(node.op, values, offsets, further))

    def offsets(self, *expressions: Expression) -> Ints | None:
        """The offsets that all the lists in these expressions share, if there are any."""
        leaves = [leaf for expression in expressions for leaf in _leaves(expression)]
        lists = [(leaf, offsets) for leaf in leaves if (offsets := self._leaf(leaf).offsets) is not None]
        if not lists:
            return None
        first, shared = lists[0]
        for leaf, offsets in lists[1:]:
            if (at := first_difference(shared, offsets)) is not None:
                raise InputError(
                    f"in entry {self.first_entry + at}, '{_label(first)}' has {shared[at + 1] - shared[at]} values "
                    f"but '{_label(leaf)}' has {offsets[at + 1] - offsets[at]}. Take a collection's columns from "
                    "branches of equal length; a value of the event that is stored in a list needs [0]."
                )
        return shared

    def per_particle(self, expression: Expression, offsets: Ints) -> Array:
        def spread(node: Expression) -> Array:
            flat, own = self._leaf(node)
            return np.repeat(flat, np.diff(offsets)) if own is None else flat

        return _computed(expression, spread, int(offsets[-1]))

    def holds(self, expression: Expression) -> bool:
        """Whether its branches are there, with some values."""
        try:
            return all(len(ak.ravel(self.fetch(name))) for name in expression.names)
        except _NOT_THERE:
            return False

    def operands(self, cut: Expression) -> dict[Expression, Array]:
        return {leaf: self._leaf(leaf).flat for leaf in _leaves(cut)}

    def per_event(self, expression: Expression) -> Array:
        return _computed(expression, self._single, self.entries)

    def _single(self, node: Expression) -> Array:
        flat, offsets = self._leaf(node)
        if offsets is None:
            return flat
        counts, name = np.diff(offsets), _label(node)
        if self.rows:
            firsts = pick(flat, offsets, 0)
            repeated = np.repeat(firsts, counts)
            differs = (repeated != flat) & ~(np.isnan(repeated) & np.isnan(flat))
            if differs.any():
                at = self.first_entry + int(np.searchsorted(offsets, np.argmax(differs), side="right")) - 1
                raise InputError(
                    f"'{name}' differs between the rows of event {at}, so it is not an event column. "
                    "Move it to input.particles, or check input.event_index."
                )
            return firsts
        if (counts != 1).any():
            at = int(np.argmax(counts != 1))
            raise InputError(
                f"'{name}' has {counts[at]} values in entry {self.first_entry + at}, but an event column needs one. "
                f"Write {name}[0], sum({name}) or count(...), or move it to input.particles."
            )
        return flat


def _computed(expression: Expression, leaf: Callable[[Expression], Array], length: int) -> Array:
    if expression.op in ("name", "index"):
        return leaf(expression)  # as stored: no copy
    values = np.asarray(evaluate(expression, lambda node: widen(leaf(node))))
    return values if values.ndim else np.full(length, values)


@dataclass(frozen=True)
class Particles:
    """The buffers of one collection."""

    offsets: Ints
    columns: dict[str, Array]
    removed: int = 0

    def keeping(self, keep: Mask) -> "Particles":
        if keep.all():
            return self
        kept = np.flatnonzero(keep)
        columns = {name: column.take(kept) for name, column in self.columns.items()}
        return Particles(np.searchsorted(kept, self.offsets), columns, self.removed + len(keep) - len(kept))


@dataclass(frozen=True)
class Emptied(Events):
    """Events of which the input's own `select` left no particle."""

    operands: Mapping[Expression, Mapping[Expression, Array]] = field(default_factory=dict)
    """By each such cut, the values that it met. Every piece has those of the whole."""

    def piece(self, start: int, stop: int) -> Events:
        return Emptied(**vars(super().piece(start, stop)), operands=self.operands)


def _wished(entries: Mapping[str, Expression], columns: frozenset[str]) -> dict[str, Expression]:
    return {name: value for name, value in entries.items() if name + IF_THERE in columns and name not in columns}


def _collection(
    entries: Mapping[str, Expression], columns: frozenset[str], branches: Branches, codes: str | None
) -> Particles:
    needed = {name: expression for name, expression in entries.items() if name in columns or name == SELECT}
    sized = list(needed.values())
    offsets = branches.offsets(*sized)
    for spare in entries.values():  # with only constants needed, some branch must still give the number of particles
        if offsets is None:
            sized, offsets = [spare], branches.offsets(spare)
    if offsets is None:
        raise InputError(
            f"no branch of input.particles ({', '.join(map(str, entries.values()))}) has a list in each entry. "
            "If the tree has one row per particle, give input.event_index."
        )
    values = {name: branches.per_particle(expression, offsets) for name, expression in needed.items()}
    for name, expression in _wished(entries, columns).items():
        with suppress(*_NOT_THERE):
            branches.offsets(*sized, expression)  # refuses other lengths
            values[name] = branches.per_particle(expression, offsets)
    cut = values.pop(SELECT, None)
    collection = Particles(offsets, values, branches.padding(*sized))
    if cut is not None:
        collection = collection.keeping(truth(cut))
    if codes and "pdg" in values:
        collection.columns["pdg"] = to_pdg(codes, collection.columns["pdg"])
    return collection


def joined_particles(collections: list[Particles]) -> Particles:
    """In each event, those of the first collection come first."""
    if len(collections) == 1:
        return collections[0]
    offsets = np.sum([collection.offsets for collection in collections], axis=0)
    free, places = offsets[:-1], []
    for collection in collections:
        counts = np.diff(collection.offsets)
        places.append(np.arange(collection.offsets[-1]) + np.repeat(free - collection.offsets[:-1], counts))
        free = free + counts
    columns = {}
    for name in (name for name in collections[0].columns if all(name in own.columns for own in collections)):
        parts = [collection.columns[name] for collection in collections]
        if len({part.dtype for part in parts}) > 1:
            parts = [widen(part) for part in parts]
        columns[name] = np.empty(offsets[-1], dtype=np.result_type(*parts))
        for place, part in zip(places, parts, strict=True):
            columns[name][place] = part
    return Particles(offsets, columns, sum(collection.removed for collection in collections))


def _events(input: Input, columns: frozenset[str], branches: Branches) -> Events:
    collections = [_collection(entries, columns, branches, input.codes) for entries in input.particles]
    particles = joined_particles(collections or [Particles(np.zeros(branches.entries + 1, np.int64), {})])
    values = {name: branches.per_event(input.events[name]) for name in sorted(columns & input.event_columns)}
    for name, expression in _wished(input.events, columns).items():
        # A weight may be absent, but one that is there must not be passed over for its shape.
        with nullcontext() if name == WEIGHT.value and branches.holds(expression) else suppress(*_NOT_THERE):
            values[name] = branches.per_event(expression)
    events = Events(particles.offsets, particles.columns, values, None, branches.first_entry, particles.removed)
    events = replace(events, collections=len(collections))
    if particles.removed and not particles.offsets[-1]:
        cuts = (own[SELECT] for own in input.particles if SELECT in own)
        return Emptied(**vars(events), operands={cut: branches.operands(cut) for cut in cuts})
    return events


def make_events(reading: Reading, branches: Branches) -> tuple[Events, Mask | None]:
    """All the entries, and which of them are events if the config has a cut for that."""
    events, *others = (_events(input, columns, branches) for input, columns in reading.wanted)
    events = replace(events, others=tuple(replace(o, unassigned=o.unassigned - events.unassigned) for o in others))
    cut = reading.input.events.get(SELECT)
    return events, None if cut is None else truth(branches.per_event(cut))
