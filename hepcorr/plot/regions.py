"""What the cuts of an observable leave of a plane, such as (η, φ)."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from hepcorr.arrays import Floats, Mask
from hepcorr.config.model import Config
from hepcorr.expression import Expression, evaluate, parse, truth
from hepcorr.expression.tree import REDUCTIONS

ETA, PHI = parse("eta"), parse("phi")


@dataclass(frozen=True)
class Plane:
    """The plane of x and φ. Of a cut, it can show the terms joined by `and` that use nothing else."""

    x: Expression
    defines: Mapping[str, Expression]

    @staticmethod
    def of(config: Config, along: Expression | None) -> "Plane":
        """(η, φ), unless the windows cut on something that these two do not give."""
        usual = Plane(ETA, config.define)
        return usual if along is None or usual.gives(along) else Plane(along, config.define)

    def _defined(self, node: Expression) -> Expression | None:
        return self.defines.get(node.value) if node.op == "name" and node not in (self.x, PHI) else None

    def _leaves(self, node: Expression, inside: tuple[Expression, ...] = ()) -> Iterator[Expression]:
        # A config alone has not been checked for definitions that use themselves.
        if (definition := self._defined(node)) and node not in inside:
            yield from self._leaves(definition, (*inside, node))
        elif node.op in ("name", "index", *REDUCTIONS):
            yield node
        else:
            for arg in node.args:
                yield from self._leaves(arg, inside)

    def gives(self, expression: Expression) -> bool:
        return expression == self.x or set(self._leaves(expression)) <= {self.x, PHI}

    def terms(self, cut: Expression, inside: tuple[Expression, ...] = ()) -> list[Expression]:
        if (definition := self._defined(cut)) and cut not in inside:
            return self.terms(definition, (*inside, cut))
        return [term for arg in cut.args for term in self.terms(arg, inside)] if cut.op == "and" else [cut]

    def values(self, expression: Expression, x: Floats, phi: Floats) -> Floats:
        """On the grid of φ (rows) and x (columns)."""

        @functools.cache
        def value(node: Expression) -> Floats:
            if node in (self.x, PHI):
                return x[None, :] if node == self.x else phi[:, None]
            return np.asarray(evaluate(self._defined(node) or node, value))

        return np.broadcast_to(value(expression), (len(phi), len(x)))

    def passes(self, cuts: list[Expression], x: Floats, phi: Floats) -> Mask:
        passed = np.ones((len(phi), len(x)), np.bool_)
        for term in (term for cut in cuts for term in self.terms(cut) if self.gives(term)):
            passed &= truth(self.values(term, x, phi))
        return passed

    def describe(self, cut: Expression) -> str:
        """The cut's text, with a word on what the plane cannot show of it."""
        shown = [self.gives(term) for term in self.terms(cut)]
        text = f"{cut} = {definition}" if (definition := self._defined(cut)) else str(cut)
        # The spaces in the remark do not break.
        return text + ("" if all(shown) else " (partly\xa0drawn)" if any(shown) else " (not\xa0drawn)")
