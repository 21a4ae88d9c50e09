"""The columns of `identify`'s hypotheses: a row for each kept particle and each species that it may be."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial, reduce
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.config.identify import Identify
from hepcorr.errors import DataError
from hepcorr.expression import Expression, evaluate, parse
from hepcorr.select import kinematics, species
from hepcorr.select.columns import Columns

_PDG, _CHARGE = parse("pdg"), parse("charge")
_FEW_GROUPS = 16
_STRETCH = 16_384  # particles whose rows stay in the processor's cache


class Identified(NamedTuple):
    """The particles of one entry of `identify`."""

    particles: Ints
    u: Floats
    """[particle, species], without the backgrounds."""


def by_first_entry(entries: Sequence[Identify], columns: Columns, keep: Mask) -> list[Mask]:
    """The kept particles of each entry; and last, those that stay as they are."""
    shares = []
    for entry in entries:
        shares.append(keep & columns.passing(entry.particles))
        keep = keep & ~shares[-1]
    return [*shares, keep]


def _grouped(columns: Columns, particles: Ints, names: set[str]) -> tuple[Array, Ints]:
    """The group of each particle, whose members agree in these columns, and one member of each group."""
    values = [columns.per_particle(parse(name)).take(particles) for name in sorted(names)]
    group, waiting = np.zeros(len(particles), np.uint8), np.ones(len(particles), np.bool_)
    members: list[int] = []
    while len(members) < _FEW_GROUPS:  # such as the two charges, which are found far sooner than sorted
        members.append(first := int(waiting.argmax()))
        waiting &= reduce(np.logical_or, (own != own[first] for own in values), np.zeros_like(waiting))
        if not waiting.any():
            return group, particles[members]
        group += waiting
    numbers = np.zeros(len(particles), np.int64)
    for own in values:
        distinct, index = np.unique(own, return_inverse=True)
        _, firsts, numbers = np.unique(numbers * len(distinct) + index, return_index=True, return_inverse=True)
    return numbers, particles[firsts]


class Hypotheses(Columns):
    """Little is computed for each row. What does not follow from the species is taken from the `measured` particle,
    and what follows from the species alone is taken from a table of the few codes."""

    def __init__(
        self, measured: Columns, entries: Sequence[Identify], identified: Sequence[Identified], others: Ints
    ) -> None:
        """`others` are the kept particles that stay as they are."""
        self.measured = measured
        blocks = [*identified, Identified(others, np.ones((len(others), 1)))]
        self._blocks = [own for own in blocks if len(own.particles)]
        sizes = np.zeros(measured.n_particles + 1, np.int64)
        for particles, u in self._blocks:
            sizes[1:][particles] = u.shape[1]
        self.starts = np.cumsum(sizes, out=sizes)
        """As in `Exclusions`."""
        events = replace(measured.events, offsets=self.starts[measured.events.offsets], particles={})
        super().__init__(measured.catalog, events)
        self._others = others
        self._provided: set[str] = set()

        self.u = self._in_rows([own.u for own in self._blocks], np.float64)
        """The weight of each row."""
        self._groups: list[tuple[Array, Ints]] = []
        """For each block, the group of each particle, and the places[group, species] in the table."""
        self._codes: Array = np.zeros(0, np.int64)
        for k, (entry, (particles, _)) in enumerate(zip([*entries, None], blocks, strict=True)):
            if len(particles):
                group, codes = self._codes_of(k, entry, particles)
                self._groups.append((group, len(self._codes) + np.arange(codes.size).reshape(codes.shape)))
                self._codes = np.append(self._codes, codes)

    def _codes_of(self, k: int, entry: Identify | None, particles: Ints) -> tuple[Array, Array]:
        """The group of each particle, and codes[group, species]."""
        measured, codes = self.measured, entry.codes if entry else {"": _PDG}
        is_charged = entry is not None and self.catalog.measures("charge")
        names = {name for code in codes.values() for name in code.names} | ({"charge"} if is_charged else set())
        group, members = _grouped(measured, particles, names)
        table = np.empty((len(members), len(codes)))
        for column, (name, code) in zip(table.T, codes.items(), strict=True):
            column[:] = evaluate(code, lambda node: measured.per_particle(node)[members])
            if is_charged:
                charges = measured.per_particle(_CHARGE)[members]
                for at in np.flatnonzero(species.compute("charge", column, self.catalog.species) * charges < 0)[:1]:
                    raise DataError(
                        f"{measured.events.place(measured.event_of(members[at]))}: identify.{k}.species.{name} gives "
                        f"the code {column[at]:.0f} to a particle of charge {charges[at]:g}, but that code has the "
                        "opposite charge. Write it as 211 * charge, or for a lepton as -11 * charge."
                    )
        return group, table.astype(np.int64) if (table % 1 == 0).all() else table

    def times_u(self, weight: Floats | None) -> Floats:
        with np.errstate(invalid="ignore"):
            return self.u if weight is None else self.u * weight

    @property
    def has_alternatives(self) -> bool:
        """Whether some particle has several rows."""
        return any(own.u.shape[1] > 1 for own in self._blocks)

    @cached_property
    def _rows_of_blocks(self) -> list[Mask]:
        block = np.zeros(self.measured.n_particles, np.min_scalar_type(len(self._blocks)))
        for k, own in enumerate(self._blocks[1:], 1):
            block[own.particles] = k
        block = self.from_measured(block)
        return [block == k for k in range(len(self._blocks))]

    def _in_rows(self, parts: Sequence[Array], dtype: DTypeLike) -> Array:
        """From values[particle, species] of each block."""
        if len(parts) == 1:
            return parts[0].ravel()
        values: Array = np.empty(self.n_particles, dtype)
        for rows, part in zip(self._rows_of_blocks, parts, strict=True):
            values[rows] = part.ravel()
        return values

    @cached_property
    def particle(self) -> Ints:
        """The measured particle of each row."""
        numbers = np.arange(self.measured.n_particles)
        return self.from_measured(numbers) if len(self._blocks) == 1 else numbers.repeat(np.diff(self.starts))

    def from_measured(self, values: Array) -> Array:
        if len(self._blocks) != 1:
            return values.take(self.particle)
        ((particles, u),) = self._blocks  # which needs no index for each row
        rows = np.empty(u.shape, values.dtype)
        for first in range(0, len(rows), _STRETCH):  # this is twice as fast as `repeat`
            own = values.take(particles[first : first + _STRETCH])
            for column in rows[first : first + _STRETCH].T:
                column[:] = own
        return rows.ravel()

    def _from_table(self, values: Array) -> Array:
        """From a value for each code."""
        if values.dtype == np.bool_ and len(values) <= 64:  # a job has many cuts, and this is four times as fast
            return self._passing(values, self.code_bits)
        return self._in_rows([values[places].take(group, axis=0) for group, places in self._groups], values.dtype)

    @cached_property
    def _bits(self) -> Array:
        return np.array([1 << k for k in range(len(self._codes))], np.min_scalar_type(2 ** len(self._codes) - 1))

    @cached_property
    def code_bits(self) -> Array:
        """For each row, the bit of its code."""
        return self._from_table(self._bits)

    def _passing(self, of_codes: Mask, bits: Array) -> Mask:
        return np.asarray(bits & self._bits[of_codes].sum(dtype=self._bits.dtype) != 0)

    def cut_on_bits(self, expression: Expression) -> Callable[[Array], Mask] | None:
        """For a cut that some of the `code_bits` decide."""
        if len(self._codes) > 64 or self.is_measured(expression) or not self._is_in_table(expression):
            return None
        values = self._of_codes(expression)
        return partial(self._passing, values) if values.dtype == np.bool_ else None

    def provide(self, column: Expression, values: Floats) -> None:
        super().provide(column, values)
        self._provided |= column.names

    def trial(self, unknown: float) -> Self:
        own = super().trial(unknown)
        own.measured = self.measured.trial(unknown)
        return own

    @property
    def met_unknown(self) -> bool:
        return self._met_unknown or self.measured.met_unknown

    def per_event(self, expression: Expression) -> Array:
        return self.measured.per_event(expression)

    def floats(self, expression: Expression) -> Floats:
        if expression not in self._floats and self.is_measured(expression):  # fewer are converted beforehand
            self._floats[expression] = self.from_measured(self.measured.floats(expression))
        return super().floats(expression)

    def is_measured(self, expression: Expression) -> bool:
        """Whether a particle's hypotheses all have its own value."""
        return not self.catalog.of_species(expression) and expression.names.isdisjoint(self._provided)

    def _is_in_table(self, expression: Expression) -> bool:
        """Not where particles stay as they are, with a stored charge or mass."""
        properties = self.catalog.of_species(expression) - {"pdg"} if len(self._others) else ()
        return self.catalog.is_of_code(expression) and not any(map(self.catalog.measures, properties))

    def is_plainly_finite(self, expression: Expression) -> bool:
        """By the table alone, which spares a column."""
        return (
            self._is_in_table(expression)
            and bool(np.isfinite(self._of_codes(expression)).all())
            and not self.met_unknown
        )

    def _computed(self, expression: Expression, level: str, length: int) -> Array:
        if self.is_measured(expression):
            return self.from_measured(self.measured.per_particle(expression))
        if self._is_in_table(expression):
            return self._from_table(self._of_codes(expression))
        return super()._computed(expression, level, length)

    def _of_codes(self, expression: Expression) -> Array:
        """For each entry of the table."""
        if expression.op != "name":
            return np.broadcast_to(evaluate(expression, self._scope_of_codes), self._codes.shape)
        if (definition := self.catalog.for_hypotheses.get(expression.value)) is not None:
            return self._of_codes(definition)
        return self._codes if expression == _PDG else self._property(expression.value, self._codes)

    def _scope_of_codes(self, node: Expression) -> Array:
        return self._of_codes(node.args[0] if node.op == "once" else node)

    def _column(self, name: str, level: str) -> Array:
        if name in self.catalog.for_hypotheses:
            return self.per_particle(self.catalog.for_hypotheses[name])
        values = self._kinematic(name) if name in ("y", "energy") else self._from_table(self._of_codes(parse(name)))
        if len(self._others) and self.catalog.measures(name):
            values[self.starts[self._others]] = self.measured.per_particle(parse(name))[self._others]
        return values

    def _kinematic(self, name: str) -> Floats:
        momenta = {part: self.from_measured(self.measured.per_particle(parse(part))) for part in ("pt", "pz")}
        return kinematics.compute(name, momenta | {"mass": self._column("mass", "particle")})
