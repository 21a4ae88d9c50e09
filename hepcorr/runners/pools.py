"""What every place of work offers, and the simplest one.

Nothing heavy is imported here, so that workers can start while their parent does.
"""

import numbers
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from hepcorr.errors import ConfigError, HepcorrWarning

if TYPE_CHECKING:
    from hepcorr.runners.feed import Feed
    from hepcorr.runners.work import Outcome, Task, Total

Item = TypeVar("Item")
Value = TypeVar("Value")
# Particles in a batch, where it is added to a total that stays in place: about a second's work for a usual config.
BATCH = 8_000_000
ROUND_SECONDS = 30.0
_listening = threading.Lock()


class Pool(Protocol):
    round_seconds: float
    """About how long to work between checkpoints."""

    def slots(self) -> int:
        """How many batches are worked on at once."""

    def map(self, function: Callable[[Item], Value], items: Sequence[Item]) -> Iterator[Value]:
        """In order. It must be used up before the pool does anything else."""

    def round(self, task: "Task[Total]", feed: "Feed") -> "Outcome[Total]":
        """Work until the feed ends, and add up."""


class Serial:
    """This process."""

    def __init__(self) -> None:
        self.round_seconds = ROUND_SECONDS

    def slots(self) -> int:
        return 1

    def map(self, function: Callable[[Item], Value], items: Sequence[Item]) -> Iterator[Value]:
        return map(function, items)

    def round(self, task: "Task[Total]", feed: "Feed") -> "Outcome[Total]":
        from hepcorr.runners.work import Outcome

        outcome: Outcome[Total] = Outcome()
        while batch := feed.batch(BATCH, 1):
            feed.done(outcome.read(task, batch))
        return outcome


def with_warnings(function: Callable[..., Value], *arguments: Any) -> tuple[Value, list[str]]:
    """For a worker, whose warnings nobody would see."""
    with _listening, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HepcorrWarning)
        value = function(*arguments)
    return value, list(dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, HepcorrWarning)))


def warned(reply: tuple[Value, list[str]]) -> Value:
    """The other end of `with_warnings`."""
    for text in reply[1]:
        warnings.warn(text, HepcorrWarning, stacklevel=2)
    return reply[0]


def check_count(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 1:
        raise ConfigError(f"{name} is {value!r}. Give a whole number from 1 up.")
