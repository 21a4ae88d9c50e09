"""`Sums`: what users hold of the `Totals`."""

import math
import numbers
import os
import threading
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, Self

from hepcorr.accumulate.coverage import Coverage
from hepcorr.accumulate.migrations import migrated, stored_name
from hepcorr.accumulate.regroup import reported
from hepcorr.accumulate.replacing import write_keeping_others
from hepcorr.accumulate.storage import FILE_NAME
from hepcorr.accumulate.totals import Header, Totals
from hepcorr.arrays import Array
from hepcorr.config.classes import Classes
from hepcorr.config.derived import Derived
from hepcorr.config.systematics import Systematics
from hepcorr.errors import ConfigError, DataError, NotFoundError
from hepcorr.schema import Section

if TYPE_CHECKING:
    from hepcorr.results.result import Result


class Unfilled(Protocol):
    """Events that have been checked, and are not yet in any totals. `runners/fills.py` says why."""

    @property
    def coverage(self) -> Coverage: ...

    @property
    def is_full(self) -> bool:
        """Whether no more should be joined to them."""

    def __len__(self) -> int: ...

    def joined(self, other: Self) -> Self | None:
        """None unless both are known to be of one analysis."""

    def emptied(self) -> Self: ...

    def totals(self) -> Totals: ...


class Sums:
    """Sums over events, from `Analysis.fill` or `Result.sums`. Add them with `+`, `+=` or `sum()`.

    Only sums of the same analysis can be added, and no entry of a file may be in both. They may differ in what
    `result` can change, and the total then reports as the first does.

    Multiplying or dividing by a positive number scales the weight of every event, so that datasets can be combined
    by their cross-sections:

        total = 52.0 * soft / soft.sum_of_weights + 0.8 * hard / hard.sum_of_weights
    """

    __array_ufunc__ = None  # so that NumPy leaves `number * sums` to us, and makes no array of sums

    def __init__(self, totals: Totals | Unfilled) -> None:
        self._filled = totals if isinstance(totals, Totals) else None
        self._unfilled = None if isinstance(totals, Totals) else totals
        self._is_shared = False
        """Whether other sums hold the same totals. They may fill most of the memory, so only adding copies them."""
        self._lock = threading.Lock()

    @property
    def _totals(self) -> Totals:
        with self._lock:
            if self._unfilled:
                self._is_shared = True  # so that these sums stay whole, should the user interrupt the work
                self._fill()
        assert self._filled is not None
        return self._filled

    def _fill(self) -> None:
        if self._unfilled:
            self._filled, self._unfilled = self._plus(self._unfilled.totals()), self._unfilled.emptied()
            self._is_shared = False

    def _plus(self, added: Totals) -> Totals:
        if self._filled is None:
            return added
        may_fail_halfway = any(own.is_in_file for own in self._filled.variations.values())  # on a full disk
        total: Totals = self._filled.copy() if self._is_shared or may_fail_halfway else self._filled
        total += added
        return total

    @property
    def config(self) -> dict[str, Any]:
        """The config as plain data, with its defaults written out."""
        return self._totals.config.as_dict()

    @property
    def counts(self) -> Counter[str]:
        """Events and particles read, kept, and dropped for each reason."""
        return self._totals.counts.copy()

    @property
    def sum_of_weights(self) -> float:
        """ΣW of all events that were read, before the config's cuts. Without event weights it is their number.

        It scales with the sums. Weights that are not finite are left out.
        """
        count, total = self._totals.complete_weights.arrays["read"]
        if count != self._totals.counts["events_read"]:
            raise NotFoundError(
                "Some of these sums were stored without the weights of the events that were cut away. Run those again, "
                "or take the sum of weights from the files."
            )
        return float(total)

    def result(
        self,
        *,
        classes: Iterable[Any] | Classes | None = None,
        derived: Mapping[str, str | Mapping[str, str] | Derived | None] | None = None,
        systematics: Mapping[str, Any] | Systematics | None = None,
        accept: Iterable[str] | None = None,
    ) -> "Result":
        """Values and errors. These sums stay as they are, and can still be added to.

        The arguments change how they are reported, and the result is that of a run with those keys in its config.

        classes: new edges or percentiles among the stored ones, or a dict or `Classes` with these, `step`,
            `min_events`, `pool` and `unbiased`.
        derived: further entries of `derived`, each an expression or `{"value": …, "label": …}`. One replaces that of
            the same name, and None removes it.
        systematics: `barlow` and `within`.
        accept: the codes of all diagnostics whose withheld numbers are to be given.
        """
        from hepcorr.results.result import Result, warned

        if classes is not None and not isinstance(classes, Mapping | Section):
            stored = self._totals.config.classes
            classes = {"percentiles" if stored and stored.percentiles else "edges": classes}
        sections: dict[str, Any] = {"classes": classes, "derived": derived, "systematics": systematics}
        sections = {name: own.written() if isinstance(own, Section) else own for name, own in sections.items()}
        for name, given in sections.items():
            if not isinstance(given, Mapping | None):
                raise ConfigError(f"{name} is {given!r}. Give a dict, as the config's section {name} is.")
        keys = [(f"{name}.{key}", value) for name, own in sections.items() for key, value in (own or {}).items()]
        keys += [("accept", accept)] * (accept is not None)
        totals, self._is_shared = self._totals, True
        return warned(Result(Sums(reported(totals, keys)) if keys else self))

    def __copy__(self) -> "Sums":
        totals_of(self)  # or each would do the work that is left
        return self._twin()

    def _twin(self) -> "Sums":
        self._is_shared, twin = True, object.__new__(Sums)
        vars(twin).update(vars(self), _lock=threading.Lock())
        return twin

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write one file, which `hepcorr.load` and `hepcorr merge` read. In a folder it is named sums.npz.

        A file there that holds anything else moves to `.old-1`, unless `overwrite`.
        """
        file = Path(path, FILE_NAME) if os.path.isdir(path) else Path(path)
        write_keeping_others(file, self._totals.header(), self._totals.arrays(), overwrite)

    def __repr__(self) -> str:
        return f"<Sums of {', '.join(self._totals.parts)} over {self._totals.counts['events_kept']:,} events>"

    def _repr_html_(self) -> str:
        from hepcorr.output.summary import sums_html

        return sums_html(self._totals)

    def __iadd__(self, other: "Sums | int") -> Self:
        if not isinstance(other, Sums):
            return self if isinstance(other, int) and other == 0 else NotImplemented  # sum() starts from 0
        ours, theirs = self._unfilled, other._unfilled
        both = None if ours is None or theirs is None or other._filled else ours.joined(theirs)
        if both is None:
            added = other._totals
            self._fill()
            self._filled, self._is_shared = self._plus(added), False
            self._unfilled = other._unfilled if ours is None else self._unfilled  # now empty, and fit to be added to
            return self
        if self._filled:
            self._filled.coverage.refuse_overlap(both.coverage)
        self._unfilled = both
        if both.is_full:
            self._fill()
        return self

    def __add__(self, other: "Sums | int") -> "Sums":
        return self._twin().__iadd__(other)

    __radd__ = __add__

    def __mul__(self, factor: float) -> "Sums":
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        totals = self._totals.copy()
        totals.scale(_positive(factor))
        return Sums(totals)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Sums":
        if not isinstance(divisor, numbers.Real):
            return NotImplemented
        return self * (1 / _positive(divisor))

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self._totals.header(), self._totals.arrays())


def _positive(number: float) -> float:
    if not 0 < number < math.inf:
        raise DataError(
            f"Sums can only be scaled by a positive, finite number, not by {number}. To leave a dataset out, do not "
            "add it. To subtract one, fill it with negative event weights."
        )
    return float(number)


def totals_of(sums: Sums) -> Totals:
    """The package's one way behind the face."""
    return sums._totals  # noqa: SLF001


def _restored(header: Header, arrays: dict[str, Array]) -> Sums:
    """Outputs that coffea has saved name this function, so it must keep its name and its module."""
    today = migrated(header)
    totals = Totals.from_header(today)
    for name, array in totals.arrays(today).items():
        array[...] = arrays[stored_name(name, header)]
    return Sums(totals)
