"""What an input shows of its events beyond the config's columns. `marking.py` finds it."""

from dataclasses import dataclass

from hepcorr.expression import Expression

# The event columns that hold the marks. No column of a config can have such a name.
MISSED, SHARED, STRAY_WEIGHT = "nuclei missed", "hydro event", "stray weight"
CALL = "call of fill"  # its number, where the events of several calls were joined


@dataclass(frozen=True)
class Samplings:
    """Which events come from one hydro event, or from one collision."""

    why: str
    """How that shows, as a part of a sentence."""
    shared: Expression | None = None
    """The value that they have in common. With none, they are `size` consecutive entries, or else the whole file."""
    size: int | None = None
    across_files: bool = False
    """Whether the shared value means the same hydro event in every file."""


@dataclass(frozen=True)
class Marks:
    """They are found once for a whole file, so they do not depend on how it is split. Expressions are over branches."""

    missed: Expression | None = None
    """True of the events in which the nuclei did not interact."""
    samplings: Samplings | None = None
    stray_weight: Expression | None = None
    """A branch that is plainly the events' weight, where the input has no column `weight`."""
    has_zero_weights: bool = False
    """Whether the column `weight` is 0 in all the first events, as where the writer never filled it."""
    frame: str = ""
    """The frame of the momenta, unless it is the nucleons' centre of mass or is not known."""
