"""Which particles and stored values an event value is made from."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hepcorr.arrays import Mask
from hepcorr.config.model import Config
from hepcorr.expression import Expression, parse
from hepcorr.expression.tree import REDUCTIONS, not_into
from hepcorr.select.sample import Sample

_TELLING = 8  # events. With fewer, a value may equal their numbers of particles by chance.


@dataclass(frozen=True)
class Origin:
    """What an event value is made from."""

    particles: Mask
    """Among the measured ones."""
    stored: frozenset[Expression]
    """The input's values for whole events, whose particles are not known."""

    @staticmethod
    def of(value: Expression, config: Config, sample: Sample) -> "Origin":
        sample = sample.measured
        columns, made_from = sample.columns, config.input.events if config.input else {}
        summed, stored = [], set()
        classes = config.classes
        of_class = {classes.column: classes.by} if classes and classes.column and classes.by else {}
        for node in _ingredients(value, config.define | of_class):
            if node.op in REDUCTIONS:
                summed.append(columns.passing(node.args[-1]))
                continue
            # Different columns may be made from the same branches.
            for branch in _ingredients(made_from.get(node.value, node), {}):
                if branch.op in REDUCTIONS and (over := _in_columns(branch.args[-1], config, sample)):
                    summed.append(columns.passing(over))
                else:
                    stored.add(branch)
        # A stored estimator says nothing of its particles, unless it is plainly their number.
        if np.count_nonzero(columns.counts) >= _TELLING and np.array_equal(columns.per_event(value), columns.counts):
            summed.append(columns.passing(None))
        particles = np.logical_or.reduce(summed) if summed else np.zeros(columns.n_particles, np.bool_)
        return Origin(particles, frozenset(stored))

    def overlaps(self, other: "Origin") -> bool:
        return bool(self.stored & other.stored or (self.particles & other.particles).any())


def _ingredients(value: Expression, defines: Mapping[str, Expression]) -> set[Expression]:
    """The reductions and stored values in an event value. A stored one that only divides is taken to be a gain."""
    everywhere = not_into("index", *REDUCTIONS)
    undivided = value.opened(defines, lambda node: node.args[:1] if node.op == "/" else everywhere(node))
    stored = {node for node in undivided if node.op in ("name", "index") and node.value not in defines}
    return stored | {node for node in value.opened(defines, everywhere) if node.op in REDUCTIONS}


def _in_columns(of_branches: Expression, config: Config, sample: Sample) -> Expression | None:
    """A particle value in terms of the columns at hand, or None if one of its branches is no such column."""
    collections, at_hand = config.input.particles if config.input else [], sample.columns.events.particles
    names = {own: name for name, own in collections[0].items() if name in at_hand} if len(collections) == 1 else {}

    def renamed(node: Expression) -> Expression | None:
        if node in names:
            return parse(names[node])
        args = [renamed(arg) for arg in node.args]
        known = tuple(arg for arg in args if arg is not None)
        return None if node.op in ("name", "index") or len(known) < len(args) else replace(node, args=known)

    return renamed(of_branches)
