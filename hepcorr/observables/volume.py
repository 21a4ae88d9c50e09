"""The key `volume`, which the observables of counts and charges share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import AfterValidator, Discriminator, Field, Tag, field_validator

from hepcorr.algebra.jackknife import FULL
from hepcorr.arrays import Floats
from hepcorr.axes import Axis
from hepcorr.expression import Expression
from hepcorr.legs import volume
from hepcorr.legs.moments import FromLog, Moments
from hepcorr.legs.request import EventRequest
from hepcorr.observables.protocol import Corrected, Output, SeriesCorrection
from hepcorr.observables.windowed import Windowed
from hepcorr.schema import Expr, Section

_FORMS = "Give one event value, a list of two, or {cumulants: [v2, v3, ...]}."


def _starts_with_variance(cumulants: list[float]) -> list[float]:
    if cumulants[0] < 0:
        raise ValueError(f"the list starts with v2, which is a variance, and cannot be {cumulants[0]:g}.")
    return cumulants


def _depth(given: Any) -> str:
    return "[[]]" if isinstance(given, list) and given and isinstance(given[0], list) else "[]"


_Cumulants: TypeAlias = Annotated[list[float], Field(min_length=1), AfterValidator(_starts_with_variance)]


class KnownVolume(Section):
    """Fluctuations of the volume V that are known from a model."""

    cumulants: Annotated[
        Annotated[_Cumulants, Tag("[]")] | Annotated[list[_Cumulants], Tag("[[]]")], Discriminator(_depth)
    ]
    """The cumulants v₂, v₃, … of V/⟨V⟩, or such a list for each class. Those not listed are 0."""

    @property
    def lists(self) -> list[list[float]]:
        """One for all classes, or one for each."""
        given: Any = self.cumulants
        return list(given if isinstance(given[0], list) else [given])


def _form(given: Any) -> str:
    """With this, an error is about the form that was meant. Messages leave out tags that are in brackets."""
    if isinstance(given, dict | KnownVolume):
        return "[known]"
    return "[two]" if isinstance(given, list | tuple) else "[one]"


_Volume: TypeAlias = Annotated[
    Annotated[Expr, Tag("[one]")] | Annotated[tuple[Expr, Expr], Tag("[two]")] | Annotated[KnownVolume, Tag("[known]")],
    Discriminator(_form),
]


class Extensive(Windowed):
    """An observable that is made of cumulants which grow in proportion to the volume."""

    volume: _Volume | None = None
    """Take out the fluctuations of the volume, given as an event value, by two independent signals, or as cumulants."""

    @field_validator("volume", mode="before")
    @classmethod
    def _two_in_a_list(cls, given: Any) -> Any:
        if isinstance(given, list | tuple) and len(given) != 2:
            split = any(str(item).count("(") != str(item).count(")") for item in given)
            remedy = "Inside [...] a comma ends an expression: quote each signal." if split else _FORMS
            raise ValueError(f"a list needs two signals, and this has {len(given)}. {remedy}")
        return given

    @field_validator("volume")
    @classmethod
    def _signals_vary(cls, given: Any) -> Any:
        for signal in given if isinstance(given, tuple) else [given]:
            if isinstance(signal, Expression) and not any(node.op in ("name", "count") for node in signal.walk()):
                raise ValueError(f"'{signal}' is the same in every event, so it measures no volume. {_FORMS}")
        return given

    @property
    def corrections(self) -> list[SeriesCorrection]:
        # The variance is always found, so that it can be reported.
        return [] if self.volume is None else [FixedVolume(self.volume, max(2, self.highest_order))]


@dataclass(frozen=True)
class FixedVolume:
    """The step that puts the logarithm of the mean series through H, as `legs/volume.py` describes."""

    volume: Expression | tuple[Expression, Expression] | KnownVolume
    highest: int
    """The highest order of H."""

    key = "volume"
    heading = "is at fixed volume. Taken out were these cumulants of V/<V>:"

    @cached_property
    def requests(self) -> list[EventRequest]:
        """The joint moments of the two signals, if the volume is measured."""
        if isinstance(self.volume, KnownVolume):
            return []
        both = self.volume if isinstance(self.volume, tuple) else (self.volume, self.volume)
        request = EventRequest.of(both, volume.mixed_orders(self.highest))
        every_order = {term for order in self._orders for term in volume.mixed_orders(order)}
        return [replace(request, watched=request.highest_terms(every_order))]

    @property
    def _orders(self) -> range:
        return range(2, self.highest + 1)

    @property
    def output(self) -> Output:
        return Output((Axis.orders(self._orders),), tuple(f"$v_{{{order}}}$" for order in self._orders))

    @property
    def given_by_class(self) -> list[list[float]]:
        lists = self.volume.lists if isinstance(self.volume, KnownVolume) else []
        return [[*own, *[0] * self.highest][: len(self._orders)] for own in lists]

    def apply(self, moments: Sequence[Moments], own: Sequence[Moments], classes: Sequence[int]) -> Corrected:
        if given := self.given_by_class:
            h = np.transpose([volume.from_cumulants(given[k % len(given)], self.highest) for k in classes])
            h = h[..., None, None] * np.where(moments[0].sums[0, ..., :1] == 0, np.nan, 1)
        else:
            h = volume.from_signals(*own)
        powers = [volume.powers_of_log(measured, self.highest) for measured in moments]

        def through(h: Floats) -> Corrected:
            logs = (np.asarray(sum(map(np.multiply, h[1:], of_one))) for of_one in powers)
            return Corrected(list(map(FromLog.of, moments, logs)), volume.volume_cumulants(h[..., 0]))

        quieter = ((order, through(_held_from(order, h))) for order in self._orders if own)
        return through(h)._replace(without_noise=quieter)


def _held_from(order: int, h: Floats) -> Floats:
    """H as it would be if every replica had the full sample's vₙ, from this order on."""
    g = volume.inverse(h)
    g[order:] = g[order:, :, FULL, None]
    return volume.inverse(g)
