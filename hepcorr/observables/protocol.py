"""What an observable tells the other stages. Private: it may change between releases."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from hepcorr.arrays import Floats, Ints
from hepcorr.axes import Axis, Role, with_role
from hepcorr.errors import ConfigError
from hepcorr.expression import Expression
from hepcorr.labels import is_reserved
from hepcorr.legs.request import AnyRequest, Request
from hepcorr.schema import LabelText, Section


@dataclass(frozen=True)
class Output:
    """One histogram of an observable, before the axis of classes is added."""

    axes: tuple[Axis, ...]
    labels: tuple[str, ...]
    """What is measured, with its unit, in matplotlib's notation: one for each order, or one if there is no order."""
    ingredients: int = 0
    """If not 0, `evaluate` gives so many quantities for each point, along an axis before `axes`. These are averaged
    over fine classes, and `Observable.finish` makes the value from them. The first is the one under a root."""
    is_one_quantity: bool = False
    """Whether its orders are estimates of one quantity, as v₂{2} and v₂{4} are, and so belong in one panel."""
    symbols: tuple[str, ...] = ()
    """Set by the config: the `labels` that the observable gave, before species or the user's label came in."""
    species: frozenset[str] = frozenset()
    """Set by the config: the species that its default labels name, or an empty text for one that names none."""

    @property
    def shape(self) -> tuple[int, ...]:
        """Of what `evaluate` gives for one class and replica."""
        return (*[self.ingredients] * bool(self.ingredients), *map(len, self.axes))

    def __post_init__(self) -> None:
        names = [axis.name for axis in self.axes]
        if not names:
            raise ConfigError("an output needs an axis. For a single value, give it Axis.orders with one order.")
        for name in names:
            if names.count(name) > 1 or is_reserved(name):
                raise ConfigError(f"an axis cannot be named '{name}': another axis, a column or a keyword is.")
        orders = [len(axis) for axis in with_role(self.axes, Role.ORDER)] or [1]
        if orders != [len(self.labels)]:
            raise ConfigError(f"an output needs one label for each order, or one in all; got {self.labels}.")


class Observable(Section):
    """Says which sums it needs, and how their moments become values."""

    kind: str
    label: LabelText | None = None
    """What figures, histograms and exported tables call it, such as `$B_{n}^{\\pi\\pi}$`. `{n}` stands for the order,
    and a unit goes last, in square brackets. By default it is the usual symbol, with the species that the cuts name."""

    @property
    @abstractmethod
    def highest_order(self) -> int: ...

    @property
    def particle_cuts(self) -> list[Expression | None]:
        """The sets of particles that the config names for it. The weights of each are watched apart."""
        return []

    @property
    def labelled_cuts(self) -> list[Expression | None]:
        """The sets of particles whose species its label names."""
        return self.particle_cuts

    @property
    def has_triggers(self) -> bool:
        """Whether the particles in A are partners, and those in B triggers."""
        return False

    @property
    def corrections(self) -> list["SeriesCorrection"]:
        """Those that its own keys ask for."""
        return []

    @abstractmethod
    def requests(self) -> Sequence[AnyRequest]: ...

    @abstractmethod
    def outputs(self) -> dict[str, Output]:
        """The histograms, by the suffix of their names; the main one has the suffix ""."""

    @abstractmethod
    def evaluate(self, *moments: Any) -> dict[str, Floats]:
        """From one `Moments` or `Densities` for each request, values with the axes (class, replica, *output axes)."""

    def finish(self, ingredients: Floats, orders: Ints) -> Floats:
        """For an output with `ingredients`, which are along the first axis. `orders` has the order of each point."""
        raise NotImplementedError

    def probes(self) -> Sequence[Request]:
        """Further series to watch, where its requests have none whose tails can be seen."""
        return []

    @abstractmethod
    def symptoms(self, *tails: Any) -> dict[str, Floats]:
        """As `evaluate`, with the symptoms of `legs/tails.py` in place of the replicas.

        It gets `Tails` or `PairCounts` for each request, and then `Tails` for each probe.
        """


class Corrected(NamedTuple):
    moments: Sequence[Any]
    """One for each request of the observable."""
    taken_out: Floats | None = None
    """[class, replica, *axes of the correction's output], if it has one."""
    without_noise: Iterable[tuple[int, "Corrected"]] = ()
    """For each order n, the same if its own sums had no noise from that order on. By as much as that lowers an error,
    the tails of those sums count in the verdict."""


class SeriesCorrection(Protocol):
    """A step between the mean series of an observable and its values, in each fine class and replica."""

    @property
    def key(self) -> str:
        """The config key that asks for it."""

    @property
    def heading(self) -> str:
        """For the summary's table of what it took out, to follow the observable's name."""

    @property
    def requests(self) -> Sequence[Request]:
        """The further sums that it needs."""

    @property
    def output(self) -> Output | None:
        """What it takes out, if that is reported beside the values."""

    @property
    def given_by_class(self) -> Sequence[Sequence[float]]:
        """That output as the config gives it, once or for each class. Empty if it is measured."""

    def apply(self, moments: Sequence[Any], own: Sequence[Any], classes: Sequence[int]) -> Corrected:
        """`own` are the moments of its own requests, and `classes` has the class of each fine class."""


def symptoms_on(symptoms: Floats, axes: Sequence[Axis], wanted: Sequence[Axis]) -> Floats:
    """From [class, symptom, *axes] to other axes: the worst along one that goes, and the same along a new one."""
    kept = [axis for axis in axes if axis in wanted]
    symptoms = symptoms.max(axis=tuple(2 + k for k, axis in enumerate(axes) if axis not in kept))
    symptoms = symptoms.reshape(symptoms.shape + (1,) * (len(wanted) - len(kept)))
    symptoms = np.moveaxis(symptoms, range(2, 2 + len(kept)), [2 + wanted.index(axis) for axis in kept])
    return np.broadcast_to(symptoms, (*symptoms.shape[:2], *map(len, wanted)))


def mean_of_defined(values: Floats, axis: int) -> Floats:
    defined = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(defined, values, 0).sum(axis=axis) / defined.sum(axis=axis))
