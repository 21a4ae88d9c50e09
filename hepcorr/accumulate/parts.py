"""What the sums of every kind of request can do."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from hepcorr.accumulate import memory
from hepcorr.accumulate.densities import DensitySums, fill_extents
from hepcorr.accumulate.references import Tallier
from hepcorr.accumulate.series import Classes, EventSums, SeriesSums
from hepcorr.arrays import Array, Floats, Ints
from hepcorr.config.model import Config
from hepcorr.errors import ConfigError
from hepcorr.legs.pairs import PairRequest
from hepcorr.legs.request import AnyRequest, EventRequest, Request
from hepcorr.reduce.target import PairTarget, SeriesTarget


class Part(Protocol):
    """The sums of one request of the observable `name`. The first axis of their arrays is the fine class."""

    name: str
    request: Any
    arrays: dict[str, Array]

    def __init__(self, name: str, request: Any, events: Ints) -> None:
        """`events[class, subsample]` is the array in which the owner counts events."""

    @staticmethod
    def forms(request: Any, n_classes: int, n_subsamples: int) -> dict[str, tuple[tuple[int, ...], type]]:
        """The shape and type of each of `arrays`."""

    @property
    def for_checks(self) -> dict[str, Array]:
        """Further arrays, which a stored file may lack."""

    def fill(self, thinned: Tallier, whole: Tallier) -> Sequence[SeriesTarget | PairTarget]:
        """Add a chunk, but for the sums that it returns, which the reduction is still to add."""

    def add(self, other: Any) -> None:
        """Add those of the same request."""

    def scale(self, factor: float) -> None:
        """Multiply every event's weight."""

    def gather(self, other: Any, into: Ints) -> None:
        """While still empty: add each fine class k of the other to the class into[k], unless that is −1."""

    def moments(self, weight: Floats, classes: Classes) -> Any:
        """What `Observable.evaluate` gets, for some fine classes. `weight` is ΣW[class, subsample] of all."""

    def evenness(self, classes: Classes) -> Any:
        """What `Observable.symptoms` gets, for some fine classes."""


_KINDS: dict[type, type[Part]] = {Request: SeriesSums, EventRequest: EventSums, PairRequest: DensitySums}


def empty_part(name: str, request: AnyRequest, events: Ints) -> Part:
    return _KINDS[type(request)](name, request, events)


def fill_parts(parts: Sequence[Part], thinned: Tallier, whole: Tallier) -> None:
    """They go to the reduction together, so that the bins of `versus` share its work. Pairs must be of one grid."""
    reduction, sample = whole.reduction, whole.sample
    targets = [target for part in parts for target in part.fill(thinned, whole)]
    if pairs := [own for own in targets if isinstance(own, PairTarget)]:
        reduction.add_pairs(pairs)
        fill_extents([part for part in parts if isinstance(part, DensitySums)], sample)
    try:
        reduction.add_series([own for own in targets if isinstance(own, SeriesTarget)])
    except ConfigError as error:
        raise ConfigError(f"observables.{parts[0].name} is too large: {error}") from None


def sizes_of(config: Config) -> Counter[str]:
    """The bytes of each observable's sums, without variations. Refuses a series that is too long."""
    sizes: Counter[str] = Counter()
    for name, request in config.requests:
        try:
            forms = _KINDS[type(request)].forms(request, config.n_classes, config.errors.subsamples)
        except ConfigError as error:
            raise ConfigError(f"observables.{name} is too large: {error}") from None
        sizes[name] += sum(math.prod(form) * np.dtype(dtype).itemsize for form, dtype in forms.values())
    return sizes


def check_size(config: Config) -> None:
    """Refuses sums of which not even one copy fits in memory. `runners/footprint.py` counts all that a run needs."""
    sizes = sizes_of(config)
    if sizes.total() > memory.SLIGHT and sizes.total() > (limit := memory.of_one_process()).size:
        name, size = sizes.most_common(1)[0]
        raise ConfigError(
            f"observables.{name} is too large: its sums take {memory.in_units(size)}, those of all observables "
            f"{memory.in_units(sizes.total())}, and {limit}. Use fewer classes, subsamples, scan positions or cells, "
            "or ask for more memory."
        )
