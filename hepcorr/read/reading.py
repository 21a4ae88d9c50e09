"""What is to be read. Variations, and a simulation's truth, make their columns from the same read of the files."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from hepcorr.config.input import Input
from hepcorr.errors import ConfigError, nearest
from hepcorr.read.events import IF_THERE, Events

Wanted: TypeAlias = tuple[Input, frozenset[str]]
"""An input, with the columns that are wanted of it."""


@dataclass(frozen=True)
class Reading:
    input: Input
    """It says where the events are, and which entries are events."""
    columns: frozenset[str]
    others: tuple[Wanted, ...] = ()
    """Further inputs, which differ from the first in their particle and event columns alone."""
    places: tuple[int, ...] = (0,)
    """For each item that was given to `joint`, the place of its input in `wanted`."""
    spare: frozenset[str] = frozenset()
    """Those of `columns` that no result rests on."""

    @staticmethod
    def joint(wanted: Sequence[Wanted]) -> "Reading":
        """Equal inputs make their columns once. `events_of` gives the events of each item."""
        inputs: list[Input] = []
        for input, _ in wanted:
            inputs += [] if input in inputs else [input]
        columns = [frozenset[str]().union(*(own for other, own in wanted if other == input)) for input in inputs]
        first, *others = zip(inputs, columns, strict=True)
        return Reading(*first, tuple(others), tuple(inputs.index(input) for input, _ in wanted))

    def events_of(self, item: int, events: Events) -> Events:
        return events.other(self.places[item] - 1) if self.places[item] else events

    def with_columns(self, more: Collection[str]) -> "Reading":
        """Further ones of the first input, for control histograms and checks. Those that it cannot make are dropped."""
        offered = self.input.particle_columns | self.input.event_columns
        unmet = {name for name in more if name.endswith(IF_THERE) and name.removesuffix(IF_THERE) not in offered}
        more = set(more) - unmet
        return replace(self, columns=self.columns.union(more), spare=self.spare | (more - self.columns))

    @property
    def wanted(self) -> tuple[Wanted, ...]:
        return (self.input, self.columns), *self.others

    @property
    def branches(self) -> frozenset[str]:
        """All that any of the inputs names, whether its column is wanted or not."""
        return frozenset[str]().union(*(input.branches for input, _ in self.wanted))

    @property
    def needed_branches(self) -> set[str]:
        """Those that some result rests on."""
        needed = (self.input, self.columns - self.spare), *self.others
        return {name for input, columns in needed for name in input.branches_for(columns)}

    def check_columns(self) -> None:
        """Refuse needed columns that the config does not make, or makes for only some collections."""
        for input, columns in self.wanted:
            _check_columns(input, columns)


def _check_columns(input: Input, columns: frozenset[str]) -> None:
    if not input.particle_columns:
        raise ConfigError("input has no particles. Give input.particles or input.preset; `hepcorr inspect` helps.")
    offered = input.particle_columns | input.event_columns
    for name in sorted(name for name in columns - offered if not name.endswith(IF_THERE)):
        raise ConfigError(f"input has no column '{name}'. {nearest(name, offered)}")
    for number, collection in enumerate(input.particles, 1):
        for name in sorted((columns & input.particle_columns) - collection.keys()):
            raise ConfigError(
                f"The analysis needs '{name}', which collection {number} of input.particles lacks. "
                "Give it in every collection, if only as a constant."
            )
