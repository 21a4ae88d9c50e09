"""Where a selection lost its last events or particles, and the values that were there. For empty chunks."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from hepcorr.arrays import Array, Mask
from hepcorr.config.input import SELECT, Input
from hepcorr.expression import Expression, truth
from hepcorr.expression.spell import COMPARISONS, is_chain, spelled
from hepcorr.expression.tree import only_into
from hepcorr.read.columns import Emptied
from hepcorr.read.events import Events
from hepcorr.select.columns import Columns

LISTED = 12  # distinct values
LARGE = 30  # a momentum that few particles have in GeV, and most in MeV
_SHOWN = 4  # operands of one cut
_OF_CUTS = ("and", "or", "not", *COMPARISONS)


@dataclass(frozen=True)
class Seen:
    """Some values, in a form that does not depend on how they were split."""

    values: list[float]
    """The distinct finite ones. Of over `LISTED`, only the lowest and the highest."""
    is_range: bool
    not_finite: int
    large: int

    @classmethod
    def of(cls, values: Array) -> Self:
        finite = values[np.isfinite(values)]
        counts = len(values) - len(finite), int(np.count_nonzero((finite > LARGE) | (finite < -LARGE)))
        if len(np.unique(finite[:1000])) > LISTED:  # which spares the sorting of all
            return cls([finite.min().item(), finite.max().item()], True, *counts)
        return cls._shortened(np.unique(finite).tolist(), False, *counts)

    @classmethod
    def _shortened(cls, values: list[float], is_range: bool, not_finite: int, large: int) -> Self:
        is_range |= len(values) > LISTED
        return cls([values[0], values[-1]] if is_range else values, is_range, not_finite, large)

    def __add__(self, other: "Seen") -> "Seen":
        values, is_range = sorted({*self.values, *other.values}), self.is_range or other.is_range
        return self._shortened(values, is_range, self.not_finite + other.not_finite, self.large + other.large)


@dataclass(frozen=True)
class LastStep:
    loss: str
    """The entry of the counts that it belongs to."""
    key: str
    step: int
    """Its place among the steps of that loss."""
    cut: str
    """The part of a cut, if it is one."""
    reached: int
    seen: dict[str, Seen]

    def __add__(self, other: "LastStep") -> "LastStep":
        """Of the same loss. What gets further in one chunk has passed the step at which the other ends."""
        if self.step != other.step:
            return max(self, other, key=lambda own: own.step)
        seen = other.seen | {
            name: own + other.seen[name] if name in other.seen else own for name, own in self.seen.items()
        }
        return replace(self, reached=self.reached + other.reached, seen=seen)

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)

    @staticmethod
    def from_dict(stored: dict[str, Any]) -> "LastStep":
        return replace(LastStep(**stored), seen={name: Seen(**own) for name, own in stored["seen"].items()})


class _Part(NamedTuple):
    cut: Expression
    within: str
    """The definition that it is a part of, if any."""


def _parts(cut: Expression, defines: dict[str, Expression], within: str, opened: set[str]) -> Iterator[_Part]:
    """The cuts that are joined by `and`, also inside definitions."""
    if cut.op == "name" and cut.value in defines and defines[cut.value].op in _OF_CUTS:
        if cut.value not in opened:
            opened.add(cut.value)
            yield from _parts(defines[cut.value], defines, cut.value, opened)
    elif cut.op == "and" and not is_chain(cut):
        for arg in cut.args:
            yield from _parts(arg, defines, within, opened)
    else:
        yield _Part(cut, within)


def _operands(cut: Expression, defines: dict[str, Expression]) -> list[Expression]:
    """The values that it compares."""
    cuts = {name: own for name, own in defines.items() if own.op in _OF_CUTS}
    nodes = (node for node in cut.opened(cuts, only_into(*_OF_CUTS)) if node.op not in _OF_CUTS)
    return [node for node in nodes if node.names and not (node.op == "name" and node.value in cuts)][:_SHOWN]


def in_cut(columns: Columns, what: str, cut: Expression, offered: Mask) -> LastStep | None:
    """The part of `select.events` or `select.particles` that none of the `offered` gets past."""
    values = columns.per_event if what == "events" else columns.per_particle
    defines, left = columns.catalog.defines, offered
    named = [(f"select.{what}.{name}", own) for name, own in cut.named] or [(f"select.{what}", cut)]
    parts = ((key, part) for key, own in named for part in _parts(own, defines, "", set()))
    for step, (key, part) in enumerate(parts):
        if not (passing := left & truth(values(part.cut))).any():
            seen = {spelled(own): Seen.of(values(own)[left]) for own in _operands(part.cut, defines)}
            text = spelled(part.cut) + f", in define.{part.within}" * bool(part.within)
            return LastStep(f"{what}_cut", key, step, text, int(np.count_nonzero(left)), seen)
        left = passing
    return None


def in_input(events: Events, source: Input | None) -> LastStep | None:
    """If `input.particles.select` left nothing. It has no counts, since the pieces of a chunk share their values."""
    if not isinstance(events, Emptied) or source is None:
        return None
    met = (events.operands.get(own[SELECT], {}) for own in source.particles if SELECT in own)
    seen = {spelled(leaf): replace(Seen.of(values), not_finite=0) for own in met for leaf, values in own.items()}
    return LastStep("rows_unassigned", "input.particles.select", 0, "", 0, seen)


def in_bins(columns: Columns, loss: str, key: str, step: int, by: list[Expression], offered: Mask) -> LastStep:
    """For classes or bins that hold none of the `offered` events."""
    operands = [own for value in by for own in _operands(value, {})][:_SHOWN]
    seen = {spelled(own): Seen.of(columns.per_event(own)[offered]) for own in operands}
    return LastStep(loss, key, step, "", int(np.count_nonzero(offered)), dict(sorted(seen.items())))
