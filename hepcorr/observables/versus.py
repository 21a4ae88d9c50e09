"""The key `versus`, which repeats an observable in bins of particles."""

import copy
import itertools
import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Generic, Literal, Self, TypeVar

import numpy as np
import pydantic

from hepcorr import limits
from hepcorr.arrays import Floats, Mask
from hepcorr.axes import Role, every_bin
from hepcorr.binning import Binning
from hepcorr.expression import Expression, all_of
from hepcorr.legs.request import AnyRequest, Leg, Request
from hepcorr.observables.protocol import Observable, Output
from hepcorr.observables.purity import widened
from hepcorr.schema import Several

_Request = TypeVar("_Request")


class Versus(Binning):
    """Bins of particles, in each of which an observable is repeated."""

    of: Literal["particles", "a", "b", "interest"] | None = None
    """The key that a bin's cut is joined to: by default `interest` where there is one, and else `particles`."""

    @pydantic.model_validator(mode="after")
    def _complete(self) -> Self:
        if self.is_open:
            raise ValueError(f"say which bins of {self.by} are wanted, with edges, bins or values.")
        self.axis(Role.PARTICLES)
        return self


class OfParticles(Observable):
    """An observable that has the cuts `particles`, `a` and `b`."""

    versus: Several[Versus] = []
    """Repeat it in bins of particles. With several entries, all combinations are taken."""

    binned_by_default: ClassVar[str] = "particles"

    @pydantic.model_validator(mode="after")
    def _bins_fit(self) -> Self:
        names = [entry.axis_name for entry in self.versus]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"versus has two axes named '{twice[0]}'. Give one of them another name.")
        if math.prod(len(entry.cuts) for entry in self.versus) > limits.BINS:
            raise ValueError(f"versus makes more than {limits.BINS} bins. Use fewer.")
        if missing := self.binned_keys - set(type(self).model_fields):
            raise ValueError(f"versus: {self.kind} has no key {missing.pop()}. Give `of` as particles, a or b.")
        try:
            self.in_bin([0] * len(self.versus))
        except pydantic.ValidationError as error:
            raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
        return self

    @property
    @abstractmethod
    def named_legs(self) -> Sequence[Leg]:
        """The sets of particles that the config names, each with its window."""

    @property
    def particle_cuts(self) -> list[Expression | None]:
        return [leg.particles for leg in self.named_legs]

    def without(self, placements: Mask) -> Self:
        """The observable whose averages over placements leave these out."""
        return self

    @property
    def binned_keys(self) -> set[str]:
        return {entry.of or self.binned_by_default for entry in self.versus}

    def in_bin(self, index: Sequence[int]) -> Self:
        """The observable with the cuts of one bin. Its value is that of the bin, by definition."""
        if not self.versus:
            return self
        keys = {key: getattr(self, key) for key in type(self).model_fields if key != "versus"}
        for entry, k in zip(self.versus, index, strict=True):
            key = entry.of or self.binned_by_default
            keys[key] = all_of(keys[key], entry.cuts[k])
        return self.model_validate(keys)


class _Shared(Generic[_Request]):
    """The requests of several bins. One that no bin changes is listed once."""

    def __init__(self, by_bin: list[Sequence[_Request]], stored_order: list[int]) -> None:
        self.requests = list(dict.fromkeys(request for k in stored_order for request in by_bin[k]))
        place = {request: k for k, request in enumerate(self.requests)}
        self.places = [[place[request] for request in own] for own in by_bin]


class InBins:
    """An observable in all of its bins, with the methods of `Observable`. Without `versus` there is one bin."""

    def __init__(self, observable: Observable, has_fakes: bool = False) -> None:
        self.observable, self._has_fakes = observable, has_fakes
        self.versus = observable.versus if isinstance(observable, OfParticles) else []
        self.axes = tuple(entry.axis(Role.PARTICLES) for entry in self.versus)

    @cached_property
    def bins(self) -> list[Observable]:
        own = self.observable
        return [own.in_bin(index) for index in every_bin(self.axes)] if isinstance(own, OfParticles) else [own]

    @cached_property
    def _stored_order(self) -> list[int]:
        place = {index: k for k, index in enumerate(every_bin(self.axes))}
        return [place[index] for index in itertools.product(*(entry.stored_order for entry in self.versus))]

    @cached_property
    def _requests(self) -> _Shared[AnyRequest]:
        by_bin = [[widened(own) if self._has_fakes else own for own in one.requests()] for one in self.bins]
        return _Shared([*by_bin], self._stored_order)

    @cached_property
    def _probes(self) -> _Shared[Request]:
        return _Shared([one.probes() for one in self.bins], self._stored_order)

    @property
    def requests(self) -> list[AnyRequest]:
        return self._requests.requests

    @property
    def places(self) -> list[list[int]]:
        """For each bin, where its own requests are in `requests`."""
        return self._requests.places

    @property
    def probes(self) -> list[Request]:
        return self._probes.requests

    @property
    def particle_cuts(self) -> list[Expression | None]:
        """With each species. Ranges are too many to be watched each, and it is at their ends that maps go bad."""
        watched = [entry.cuts[k] for entry in self.versus for k in ((0, -1) if entry.bounds else entry.stored_order)]
        return [*self.observable.particle_cuts, *watched]

    @cached_property
    def outputs(self) -> dict[str, Output]:
        own = self.observable
        first = own.in_bin([0] * len(self.axes)) if isinstance(own, OfParticles) else own
        return {suffix: replace(output, axes=(*output.axes, *self.axes)) for suffix, output in first.outputs().items()}

    def without(self, placements: Mask) -> "InBins":
        """With some placements[bin, placement] left out of the averages. Its requests stay."""
        own, both = copy.copy(self), zip(self.bins, placements, strict=True)
        own.bins = [one.without(left_out) if isinstance(one, OfParticles) else one for one, left_out in both]
        return own

    def evaluate(self, *moments: Any) -> dict[str, Floats]:
        return self._stacked(lambda k, one: one.evaluate(*(moments[i] for i in self.places[k])))

    def symptoms(self, *tails: Any) -> dict[str, Floats]:
        def of_bin(k: int, one: Observable) -> dict[str, Floats]:
            places = *self.places[k], *(len(self.requests) + i for i in self._probes.places[k])
            return one.symptoms(*(tails[i] for i in places))

        return self._stacked(of_bin)

    def _stacked(self, of_bin: Callable[[int, Observable], dict[str, Floats]]) -> dict[str, Floats]:
        found = [of_bin(k, one) for k, one in enumerate(self.bins)]
        if not self.axes:
            return found[0]
        return {
            suffix: np.stack([own[suffix] for own in found], axis=-1).reshape(*first.shape, *map(len, self.axes))
            for suffix, first in found[0].items()
        }
