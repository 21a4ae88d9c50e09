"""A parsed expression."""

from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

# These turn values of an event's particles into one value of the event.
REDUCTIONS = ("count", "sum")


@dataclass(frozen=True)
class Expression:
    """An operator with its operands. Two expressions are equal if they differ only in spelling.

    `op` is "name", "number", "index", "in" or "point" (an observable at one order), with the
    particulars in `value`, or else the name of an operator or function. "once" is its operand unchanged, which is
    then computed once for all the expressions that share it. A mere part of a parsed expression has no `text`.
    """

    op: str
    args: tuple["Expression", ...] = ()
    value: Any = None
    text: str = field(default="", compare=False)
    named: tuple[tuple[str, "Expression"], ...] = field(default=(), compare=False, repr=False)
    """If it stands for several named cuts: those, in the order written."""

    def __str__(self) -> str:
        return self.text

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Expressions are keys in every chunk."""
        return hash((self.op, self.value, self.args))

    def __reduce__(self) -> tuple[Any, ...]:
        # Without the hash, which is another in each process.
        return Expression, (self.op, self.args, self.value, self.text, self.named)

    def walk(self) -> Iterator["Expression"]:
        yield self
        for arg in self.args:
            yield from arg.walk()

    def opened(self, definitions: Mapping[str, "Expression"], stop_at: Container[str] = ()) -> Iterator["Expression"]:
        """Each distinct node, with a defined name replaced by its definition. It enters no operator of `stop_at`."""
        waiting, met = [self], {self}
        while waiting:
            node = waiting.pop()
            if node.op == "name" and node.value in definitions:
                inner: tuple[Expression, ...] = (definitions[node.value],)
            else:
                yield node
                inner = () if node.op in stop_at else node.args
            waiting += (own for own in dict.fromkeys(inner) if own not in met)
            met.update(inner)

    @cached_property
    def joined_cuts(self) -> tuple["Expression", ...]:
        """The cuts that `all_of` made it from, or else itself."""
        if self.op == "and" and all(arg.text for arg in self.args):
            return tuple(cut for arg in self.args for cut in arg.joined_cuts)
        return (self,)

    @property
    def conditions(self) -> frozenset["Expression"]:
        """What must all hold for it to hold: its parts between any `and`, and each link of a chain."""
        if self.op == "and":
            return frozenset(condition for arg in self.args for condition in arg.conditions)
        return frozenset([self])

    @cached_property
    def names(self) -> frozenset[str]:
        """The columns or branches that it uses."""
        return frozenset(node.value for node in self.walk() if node.op == "name")


def all_of(*cuts: Expression | None) -> Expression | None:
    """The cut that passes what all the given ones pass; None stands for no cut."""
    given = tuple(dict.fromkeys(cut for cut in cuts if cut is not None))
    if len(given) <= 1:
        return given[0] if given else None
    return Expression("and", given, text=" and ".join(f"({cut})" for cut in given))
