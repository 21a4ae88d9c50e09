"""A parsed expression."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

# These turn values of an event's particles into one value of the event.
# The last operand of each is true of the particles that take part. For those in `WITH_WHERE` it is their `where=`, and
# their operators differ from `max` and `min` of two values, and from the `mean` of `derived`.
WITH_WHERE = {"max": "event_max", "min": "event_min", "mean": "event_mean", "leading": "leading"}
REDUCTIONS = ("count", "sum", *WITH_WHERE.values())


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

    def opened(self, definitions: Mapping[str, "Expression"], inside: "Inside | None" = None) -> Iterator["Expression"]:
        """Each distinct node from left to right, and after a defined name the nodes of its definition.

        `inside` gives those operands of a node that are to be entered; by default all are.
        """
        waiting, met = [self], set()
        while waiting:
            if (node := waiting.pop()) not in met:
                met.add(node)
                yield node
                if node.op == "name" and node.value in definitions:
                    waiting.append(definitions[node.value])
                else:
                    waiting += reversed(inside(node) if inside else node.args)

    def columns(self, definitions: Mapping[str, "Expression"], inside: "Inside | None" = None) -> set[str]:
        """The names that it comes down to."""
        return {node.value for node in self.opened(definitions, inside) if node.op == "name"} - definitions.keys()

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


Inside: TypeAlias = Callable[[Expression], Sequence[Expression]]


def only_into(*ops: str) -> Inside:
    return lambda node: node.args if node.op in ops else ()


def not_into(*ops: str) -> Inside:
    return lambda node: () if node.op in ops else node.args


def applied(function: Callable[..., Any], *args: Expression) -> Expression:
    """A hashable function of their values, such as a bin. It is then computed once, as any column is."""
    return Expression("apply", args, function)


def all_of(*cuts: Expression | None) -> Expression | None:
    """The cut that passes what all the given ones pass; None stands for no cut."""
    given = tuple(dict.fromkeys(cut for cut in cuts if cut is not None))
    if len(given) <= 1:
        return given[0] if given else None
    return Expression("and", given, text=" and ".join(f"({cut})" for cut in given))
