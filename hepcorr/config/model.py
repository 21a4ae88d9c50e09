"""The config as a whole: whether its sections fit together, and what follows from them for the later stages."""

import functools
import math
from collections.abc import Iterator
from typing import Any, Self

from pydantic import model_validator

from hepcorr.axes import Axis
from hepcorr.binning import OpenBinning
from hepcorr.config.acceptance import AGAIN, bins_digest, why_too_many
from hepcorr.config.classes import Layout
from hepcorr.config.derived import derived_output, name_and_order
from hepcorr.config.naming import labelled
from hepcorr.config.sections import Sections
from hepcorr.expression import Expression, parse
from hepcorr.legs.pair_cuts import BLOCK
from hepcorr.legs.request import AnyRequest
from hepcorr.observables.pair import Pair
from hepcorr.observables.protocol import Output, SeriesCorrection
from hepcorr.observables.purity import FAKE_SHARE, WithoutFakes
from hepcorr.observables.versus import InBins

PHI = parse("phi")


class Config(Sections):
    """An analysis."""

    @model_validator(mode="after")
    def _results_fit(self) -> Self:
        names = [name + suffix for name, observable in self.in_bins.items() for suffix in observable.outputs]
        names += self.derived
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two results would be named '{twice[0]}'. Rename one.")
        for name, output in self.outputs.items():  # which checks the derived ones
            for key, entry in self.classes.further.items() if self.classes else ():
                if entry.given_name and entry.given_name.removeprefix("event_") in (own.word for own in output.axes):
                    raise ValueError(
                        f"{key} is named '{entry.given_name}', as an axis of {name} is. Give one of them another name."
                    )
        return self

    @model_validator(mode="after")
    def _corrections_fit_the_classes(self) -> Self:
        classes = len(self.classes.axis) if self.classes and self.classes.by else 1
        for name, steps in self.corrections.items():
            for step in steps:
                if (lists := len(step.given_by_class)) not in (0, 1, classes):
                    raise ValueError(
                        f"observables.{name}.{step.key} has {lists} lists for {classes} "
                        f"class{'es' * (classes > 1)}. Give one list for all, or one for each."
                    )
        return self

    @model_validator(mode="after")
    def _class_column_is_free_in_the_truth(self) -> Self:
        """The columns of the tracks are checked once they are known, since `fill` may bring its own."""
        name = self.classes.column if self.classes else None
        if self.truth and any(name in columns for columns in (*self.truth.particles, self.truth.define)):
            raise ValueError(f"classes.column: there is already a column '{name}' under truth. Choose another name.")
        return self

    @model_validator(mode="after")
    def _weights_for_each_bin(self) -> Self:
        if (acceptance := self.weights.acceptance) is None:
            return self
        rows = math.prod(entry.n_bins for entry in self.within.values())
        if why := why_too_many(acceptance.phi, rows):
            raise ValueError(why)
        is_open = any(entry.is_open for entry in self.within.values())
        has_moved = acceptance.found_for not in (None, bins_digest(self.within.values()))
        if acceptance.weights is not None and (is_open or has_moved or len(acceptance.weights) != rows):
            raise ValueError(f"weights.acceptance.weights were found for other bins than those of within. {AGAIN}")
        return self

    @functools.cached_property
    def in_bins(self) -> dict[str, InBins]:
        """Each observable, repeated in the bins of its `versus`. The later stages work with these."""
        return {name: InBins(observable, self.weights.subtracts_fakes) for name, observable in self.observables.items()}

    @functools.cached_property
    def outputs(self) -> dict[str, Output]:
        """Every histogram of the result, by name."""
        selected = None if self.identify else self.select.particles  # which says nothing of a hypothesis's species
        outputs = {
            name + suffix: output
            for name, observable in self.in_bins.items()
            for suffix, output in labelled(observable, selected, self.define, self.species).items()
        }
        for name, entry in self.derived.items():
            outputs[name] = derived_output(name, entry, outputs)
        return outputs

    def observables_of(self, name: str) -> set[str]:
        """Those that a result is made from."""
        if name in self.derived:
            nodes = (node for node in self.derived[name].value.walk() if node.op in ("name", "point"))
            return {own for node in nodes for own in self.observables_of(name_and_order(node)[0])}
        return {own for own, binned in self.in_bins.items() for suffix in binned.outputs if own + suffix == name}

    def axes_of(self, name: str) -> tuple[Axis, ...]:
        """All axes of a result: those of the events, and then its own."""
        return (*self.layout.axes, *self.outputs[name].axes)

    @functools.cached_property
    def corrections(self) -> dict[str, list[SeriesCorrection]]:
        """For each observable, the steps that its mean series goes through, in order."""
        steps = {name: list(observable.corrections) for name, observable in self.observables.items()}
        for name, observable in self.in_bins.items() if self.weights.subtracts_fakes else ():
            steps[name] += [WithoutFakes(observable.requests)] if observable.particle_cuts else []
        return steps

    @functools.cached_property
    def requests(self) -> list[tuple[str, AnyRequest]]:
        """The sums to keep, each with the name of its observable. Those of its corrections come after its own."""
        return [(name, request) for name, _, request in self._keyed_requests()]

    def _keyed_requests(self) -> Iterator[tuple[str, str, AnyRequest]]:
        """Each also with the key that names its event values."""
        for name, observable in self.in_bins.items():
            key = "exclude" if isinstance(observable.observable, Pair) else "variable"
            yield from ((name, key, request) for request in observable.requests)
            yield from ((name, step.key, request) for step in self.corrections[name] for request in step.requests)

    @property
    def block(self) -> int:
        """The input may be cut only at multiples of so many entries."""
        return BLOCK if any(isinstance(own, Pair) and own.exclude for own in self.observables.values()) else 1

    @property
    def n_classes(self) -> int:
        """The number of (fine) classes that sums are kept for."""
        return math.prod(self.layout.fine_shape)

    @functools.cached_property
    def layout(self) -> Layout:
        return Layout(self.classes)

    @functools.cached_property
    def within(self) -> dict[str, OpenBinning]:
        """The bins of `weights.acceptance`, by their keys. Those of `classes.column` are the fine classes."""
        classes, entries = self.classes, {}
        for k, entry in enumerate(self.weights.acceptance.within if self.weights.acceptance else ()):
            key = f"weights.acceptance.within.{k}"
            entries[key] = entry
            if classes and classes.column and entry.is_open and entry.by == parse(classes.column):
                entries[key] = OpenBinning(by=entry.by, name=entry.name, edges=list(classes.fine_bounds))
        return entries

    @property
    def open_binnings(self) -> dict[str, OpenBinning]:
        """All whose values calibration may find, by their keys."""
        return (self.classes.further if self.classes else {}) | self.within

    @property
    def uncalibrated(self) -> list[str]:
        """The keys that calibration has yet to find."""
        keys = ["classes.thresholds"] if self.classes and self.classes.needs_thresholds else []
        keys += [f"{key}.values" for key, entry in self.open_binnings.items() if entry.is_open]
        if self.weights.acceptance and self.weights.acceptance.weights is None:
            keys.append("weights.acceptance.weights")
        return keys

    def particle_expressions(self) -> Iterator[tuple[str, Expression]]:
        """What is evaluated on selected particles, each with its key."""
        if self.weights.particle:
            yield "weights.particle", self.weights.particle
        for efficiency in self.weights.efficiency:
            used = [efficiency.particles, *(axis for lookup in efficiency.maps for axis in lookup.axes)]
            yield from (("weights.efficiency", expression) for expression in used if expression)
        if self.weights.occupancy:
            yield from self.weights.occupancy.expressions
        if self.weights.acceptance:
            yield "weights.acceptance", PHI
        yield from (("weights.acceptance.within", own) for entry in self.within.values() for own in entry.expressions)
        yield from self.binned_expressions()
        for name, request in self.requests:
            yield from (
                (f"observables.{name}", own) for own in request.expressions if FAKE_SHARE.value not in own.names
            )

    def identify_expressions(self) -> Iterator[tuple[str, Expression]]:
        """What `identify` evaluates on the measured particles, each with its key."""
        for k, entry in enumerate(self.identify):
            yield from ((f"identify.{k}", own) for own in (entry.particles, *entry.expressions) if own)

    def binned_expressions(self) -> Iterator[tuple[str, Expression]]:
        """What decides the bin of a particle in `versus`, each with its key."""
        for name, observable in self.in_bins.items():
            for entry in observable.versus:
                yield from ((f"observables.{name}.versus", own) for own in entry.expressions)

    def histogram_expressions(self) -> Iterator[tuple[str, Expression]]:
        """What `histograms` are filled with, each with its key. These need not be finite."""
        for name, axes in self.histograms.items():
            yield from ((f"histograms.{name}", own) for axis in axes for own in axis.expressions)

    def event_expressions(self) -> Iterator[tuple[str, Expression]]:
        """What is evaluated on selected events, each with its key."""
        used = {"weights.event": self.weights.event, "errors.by": self.errors.by}
        yield from ((key, expression) for key, expression in used.items() if expression)
        if self.classes:
            yield from self.classes.expressions
        for axis in self.weights.occupancy.within if self.weights.occupancy else ():
            yield from (("weights.occupancy.within", own) for own in axis.expressions)
        for name, key, request in self._keyed_requests():
            yield from ((f"observables.{name}.{key}", value) for value in request.event_values)

    def dropping_expressions(self) -> tuple[list[Expression], list[Expression]]:
        """The observables' values of events and of particles. With `select.invalid: drop`, they act as cuts."""
        if self.select.invalid != "drop":
            return [], []
        events, particles = (
            list(dict.fromkeys(expression for key, expression in used if key.startswith("observables.")))
            for used in (self.event_expressions(), self.particle_expressions())
        )
        return events, particles

    def as_dict(self) -> dict[str, Any]:
        """Plain data from which an equal config is built. Defaults are written out, so they stay what they were."""
        return self.model_dump(mode="json")
