"""The `identify` section."""

import itertools
import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from hepcorr.binning import Binning
from hepcorr.config.weights import Binned, Edges, axis_names, refuse_swapped_axes, refuse_unwritable
from hepcorr.expression import Expression
from hepcorr.schema import Expr, LabelText, Section, Several


class Response(Section):
    """How many particles of each species have each tag, in a simulation or a fit."""

    counts: list[list[float]] | None = None
    """A row for each tag, with a number for each species in the order of `species`."""
    file: str | None = None
    """A ROOT or UHI JSON file with a histogram of the counts, relative to the config, or its URL. The axes are those of
    `tags`, then the species, and then `axes`."""
    name: str | None = None
    """The histogram in the file."""
    hist: Binned | None = None
    """The histogram itself, in place of `file` and `name`."""
    axes: Several[Expr] = []
    """The value for each further axis, in order."""
    edges: list[Edges] | None = None
    """The bin edges of each further axis, or `[]` if there is none. With them, `hepcorr efficiency` makes the
    histogram."""
    outside: Literal["error", "drop", "nearest"] = "error"
    """For a particle outside the further axes: stop, drop it, or use the nearest bin."""
    largest_rms: Annotated[float, Field(ge=1)] = 10
    """A bin is refused if the weights for one species have a larger root mean square, over the particles of any."""

    @model_validator(mode="wrap")
    @classmethod
    def _axes_in_order(cls, given: Any, usual: Any) -> Any:
        checked = usual(given)
        if isinstance(given, dict) and hasattr(given.get("hist"), "axes") and checked.axes:
            refuse_swapped_axes("hist", axis_names(given["hist"])[-len(checked.axes) :], checked.axes)
        return checked

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if [self.counts, self.file, self.hist].count(None) != 2:
            raise ValueError("give one of counts, file with name, and hist.")
        if self.counts is not None and self.axes:
            raise ValueError("counts has no further axes. Give a histogram, as file and name or as hist.")
        if self.edges is not None:
            refuse_unwritable(self.file, [self.name], self.axes, self.edges, before=2)
        return self


class Identify(Section):
    """Replaces each particle by one weighted hypothesis for each species, so that misidentification cancels."""

    particles: Expr | None = None
    """The measured particles that it is for. Each takes the first entry that it passes, or stays as it is."""
    species: Annotated[dict[LabelText, Expr | None], Field(min_length=1)]
    """The PDG code of each, such as `211 * charge`. A background has null: it is solved for, and dropped."""
    tags: Several[Binning] = []
    """One or more axes, whose bins are the tags. The last axis runs fastest. A particle with no tag is cut."""
    response: Response | None = None
    """The numbers of particles by tag and species, whose inverse gives the weights."""
    weights: dict[LabelText, Expr] | None = None
    """The weight of each species, such as an sWeight, in place of `tags` and `response`."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if not self.codes:
            raise ValueError("all species are backgrounds. Give one a code, such as pion: 211 * charge.")
        if not (self.weights is None) == bool(self.tags) == (self.response is not None):
            raise ValueError("give either tags and response, or weights.")
        if any(axis.is_open for axis in self.tags):
            raise ValueError("an axis of tags needs edges, bins, values or cases.")
        if self.weights is not None and not self.codes.keys() <= self.weights.keys() <= self.species.keys():
            raise ValueError(
                f"weights has {', '.join(self.weights)}, but needs one for each of {', '.join(self.codes)}."
            )
        counts = self.response.counts if self.response else None
        if counts is not None and list(map(len, counts)) != [len(self.species)] * self.n_tags:
            raise ValueError(
                f"response.counts needs {self.n_tags} rows, one for each tag, with {len(self.species)} numbers each, "
                f"for {', '.join(self.species)}."
            )
        return self

    @property
    def codes(self) -> dict[str, Expression]:
        """Those of the species that are no background."""
        return {name: code for name, code in self.species.items() if code is not None}

    @property
    def n_tags(self) -> int:
        return math.prod(axis.n_bins for axis in self.tags)

    @property
    def tag_names(self) -> list[str]:
        """In the order of the response's rows."""
        return [", ".join(names) for names in itertools.product(*map(bin_names, self.tags))]

    @property
    def tagging(self) -> list[Expression]:
        """What decides a particle's tag and its bin of the response."""
        return [
            *(own for axis in self.tags for own in axis.expressions),
            *(self.response.axes if self.response else ()),
        ]

    @property
    def given_weights(self) -> list[Expression]:
        """In the order of `codes`."""
        return [self.weights[name] for name in self.codes] if self.weights else []

    @property
    def expressions(self) -> list[Expression]:
        """What is evaluated on the measured particles that it is for."""
        return [*self.tagging, *self.codes.values(), *self.given_weights]


def bin_names(axis: Binning) -> list[str]:
    ranges = [f"{low:.10g} to {high:.10g}" for low, high in itertools.pairwise(axis.bounds)]
    return ranges or list(map(str, axis.values or axis.cases or ()))
