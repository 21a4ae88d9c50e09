"""What every place of work offers, and the simplest one.

Nothing heavy is imported here, so that workers can start while their parent does.
"""

import numbers
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Protocol, TypeVar

from hepcorr.errors import ConfigError

if TYPE_CHECKING:
    from hepcorr.runners.feed import Feed
    from hepcorr.runners.task import Subtotal, Task, Total

Item = TypeVar("Item")
Value = TypeVar("Value")
# Particles in a batch, where it is added to a total that stays in place: about a second's work for a usual config.
BATCH = 8_000_000
ROUND_SECONDS = 30.0


class Pool(Protocol):
    round_seconds: float
    """About how long to work between checkpoints."""

    def slots(self) -> int:
        """How many batches are worked on at once."""

    def map(self, function: Callable[[Item], Value], items: Sequence[Item]) -> Iterator[Value]:
        """In order. It must be used up before the pool does anything else."""

    def round(self, task: "Task[Total]", feed: "Feed", subtotal: "Subtotal[Total]") -> None:
        """Work until the feed ends, and add that to `subtotal`. After an error, it must be thrown away."""


class Serial:
    """This process."""

    def __init__(self) -> None:
        self.round_seconds = ROUND_SECONDS

    def slots(self) -> int:
        return 1

    def map(self, function: Callable[[Item], Value], items: Sequence[Item]) -> Iterator[Value]:
        return map(function, items)

    def round(self, task: "Task[Total]", feed: "Feed", subtotal: "Subtotal[Total]") -> None:
        while batch := feed.batch(BATCH, 1):
            feed.done(subtotal.read(task, batch))


def check_count(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 1:
        raise ConfigError(f"{name} is {value!r}. Give a whole number from 1 up.")
