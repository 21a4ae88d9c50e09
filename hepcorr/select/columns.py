"""The values of columns and expressions for one chunk of events, each computed once."""

import copy
from collections.abc import Callable
from functools import cached_property, reduce
from typing import Any, Self, TypeVar, TypeVarTuple

import awkward as ak
import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.expression import Expression, evaluate, parse, truth
from hepcorr.expression.tree import REDUCTIONS
from hepcorr.read.buffers import jagged, pick, reduce_lists
from hepcorr.read.events import Events
from hepcorr.select import kinematics, species
from hepcorr.select.catalog import Catalog

_KEPT = 100  # columns, past which joined cuts are made anew each time: `versus` can have thousands
_GLANCE = 64  # values, among which arrays that differ nearly always do so
_Found = TypeVar("_Found")
_Arguments = TypeVarTuple("_Arguments")


def _are_same(a: Any, b: Any) -> bool:
    if a is b or type(a) is not type(b):
        return a is b
    if isinstance(a, np.ndarray):
        return a.dtype == b.dtype and all(np.array_equal(a[:end], b[:end]) for end in (_GLANCE, None))
    return len(a) == len(b) and all(map(_are_same, a, b)) if isinstance(a, tuple | list) else bool(a == b)


class Columns:
    """Expressions are evaluated on the flat buffers of the jagged arrays, for all particles.

    A property of an unknown PDG code is NaN.
    """

    def __init__(self, catalog: Catalog, events: Events) -> None:
        self.catalog, self.events = catalog, events
        self.n_particles = int(events.offsets[-1])
        self._unknown: float | None = None
        self._met_unknown = False
        self._values: dict[tuple[Expression, str], Any] = {}
        self._floats: dict[Expression, Floats] = {}
        self._calls: tuple[tuple[Callable[..., Any], tuple[Any, ...], Any], ...] = ()

    def lend_to(self, other: "Columns") -> None:
        """Another config's columns of the same events get all that is known here and means the same there."""
        vars(other).update(_calls=self._calls)
        if other.events is self.events and not self.met_unknown:  # each must meet an unknown PDG code for itself
            same = self.catalog.same_columns(other.catalog)
            vars(other).update(
                {key: vars(self)[key] for key in ("counts", "_everything") if key in vars(self)},
                _values={key: values for key, values in self._values.items() if key[0].names <= same},
                _floats={key: values for key, values in self._floats.items() if key.names <= same},
            )

    def once(self, function: Callable[[*_Arguments], _Found], *arguments: *_Arguments) -> _Found:
        """For a function of its arguments alone, which variations often share. Never change these, or what it gives."""
        for known, theirs, found in self._calls:
            if known is function and _are_same(theirs, arguments):
                return found  # type: ignore[no-any-return]
        found = function(*arguments)
        self._calls += ((function, arguments, found),)
        return found

    @property
    def met_unknown(self) -> bool:
        return self._met_unknown

    def trial(self, unknown: float) -> Self:
        """With this value for the properties of unknown codes."""
        own = copy.copy(self)
        vars(own).update(_unknown=unknown, _values={}, _floats={})
        return own

    @cached_property
    def _trials(self) -> list[Self]:
        return [self.trial(value) for value in (-1.0, 0.0, 1.0, 2.0)]

    def undecided(self, value: "Callable[[Columns], Array]") -> Mask:
        """Where `value` depends on the properties of an unknown PDG code."""
        undecided = np.zeros(len(value(self)), np.bool_)
        for trial in self._trials if self.met_unknown else ():
            undecided |= value(trial) != value(self)
        return undecided

    @cached_property
    def counts(self) -> Ints:
        return np.diff(self.events.offsets)

    def event_of(self, particle: int) -> int:
        return int(np.searchsorted(self.events.offsets, particle, side="right")) - 1

    def spread(self, values: Array) -> Array:
        """An event value for each of its particles."""
        return np.repeat(values, self.counts)

    def from_measured(self, values: Array) -> Array:
        """A value of the measured particles for each row. The two differ only for `Hypotheses`."""
        return values

    def jagged(self, values: Array) -> ak.Array:
        return jagged(values, self.events.offsets)

    def provide(self, column: Expression, values: Floats) -> None:
        """A value of each particle that is no input and no definition."""
        self._values[column, "particle"] = values

    def provided(self, column: Expression) -> Floats | None:
        return self._values.get((column, "particle"))

    def per_event(self, expression: Expression) -> Array:
        return self._filled(expression, "event", len(self.events))

    def per_particle(self, expression: Expression) -> Array:
        return self._filled(expression, "particle", self.n_particles)

    def passing(self, cut: Expression | None) -> Mask:
        return self._everything if cut is None else truth(self.per_particle(cut))

    def passing_in(self, cut: Expression | None, rows: slice) -> Mask:
        """For some rows. The bins of `versus` join a few cuts in many ways, and need no mask of their own for this."""
        return reduce(np.logical_and, (self.passing(own)[rows] for own in (cut.joined_cuts if cut else [None])))

    @cached_property
    def _everything(self) -> Mask:
        return np.ones(self.n_particles, np.bool_)

    def floats(self, expression: Expression) -> Floats:
        """Particle values in float64."""
        if expression not in self._floats:
            self._floats[expression] = np.require(self.per_particle(expression), np.float64, ["C", "W"])
        return self._floats[expression]

    def for_kernel(self, expression: Expression) -> Array:
        """The same, but float32 stays as it is: a kernel converts each number as it loads it, which saves a copy."""
        values = self.per_particle(expression)
        return np.require(values, None, ["C", "W"]) if values.dtype == np.float32 else self.floats(expression)

    def _filled(self, expression: Expression, level: str, length: int) -> Array:
        if (expression, level) not in self._values:
            if level == "particle" and len(expression.joined_cuts) > 1:
                passing = reduce(np.logical_and, map(self.passing, expression.joined_cuts))
                if len(self._values) > _KEPT:
                    return passing
                values: Array = passing
            elif level == "particle" and self.catalog.level(expression) == "event":
                values = self.spread(self.per_event(expression))
            else:
                values = self._computed(expression, level, length)
            self._values[expression, level] = np.full(length, values) if np.ndim(values) == 0 else values
        return np.asarray(self._values[expression, level])

    def _computed(self, expression: Expression, level: str, length: int) -> Array:
        if expression.op == "name":
            return self._column(expression.value, level)
        if expression.op in REDUCTIONS:
            values, *further = map(self.per_particle, expression.args)
            return reduce_lists(expression.op, values, self.events.offsets, further)
        if expression.op == "index":
            picked = pick(self.per_particle(expression.args[0]), self.events.offsets, expression.value)
            return picked.astype(np.float64, copy=False)  # even if no list is too short, whatever the chunk

        def leaf(node: Expression) -> Array:
            return self._filled(node.args[0] if node.op == "once" else node, level, length)

        return np.asarray(evaluate(expression, leaf))

    def _column(self, name: str, level: str) -> Array:
        stored = self.events.particles if level == "particle" else self.events.events
        if name in self.catalog.particles or name in self.catalog.events:
            return stored[name]
        if (classes := self.catalog.classes) and classes.by and name == classes.column:
            return classes.centres(self.per_event(classes.by).astype(np.float64))
        if name in self.catalog.defines:
            return (self.per_particle if level == "particle" else self.per_event)(self.catalog.defines[name])
        if name == "pdg":  # of the particles that no entry of identify is for, in an input without codes
            return np.zeros(self.n_particles, np.int64)
        parts = self.catalog.ingredients(name) or ()
        if parts != ("pdg",):
            return kinematics.compute(name, {part: self.per_particle(parse(part)) for part in parts})
        return self._property(name, self.per_particle(parse("pdg")))

    def _property(self, name: str, codes: Array) -> Floats:
        values = species.compute(name, codes, self.catalog.species)
        unknown = np.isnan(values)
        self._met_unknown |= bool(unknown.any())
        return values if self._unknown is None else np.where(unknown, self._unknown, values)
