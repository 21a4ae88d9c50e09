"""The `weights` section."""

import math
import re
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, field_validator, model_validator

from hepcorr.binning import Binning
from hepcorr.config.acceptance import Acceptance
from hepcorr.errors import ConfigError
from hepcorr.expression import Expression, parse
from hepcorr.legs.scan import rising
from hepcorr.schema import Expr, Section, Several

Edges = Annotated[list[float], Field(min_length=2), AfterValidator(rising)]
_MOST_BINS = 2_000_000
OF_SCREENING = tuple(map(parse, ("eta", "charge", "pt")))


def axis_names(histogram: Any) -> list[str]:
    return [str(getattr(axis, "name", "")) for axis in histogram.axes]


def refuse_swapped_axes(title: str, names: Sequence[str], axes: Sequence[Expression]) -> None:
    """`axes` goes by position. Where the map names its own axes, the names must not show another order."""
    own = [name.lower() for name in names]
    used = [{column.lower() for column in axis.names} & set(own) for axis in axes]
    for name, columns in zip(own, used, strict=False):
        if columns and name not in columns and any(name in others for others in used):
            raise ConfigError(
                f"The axes of {title} are {', '.join(names)}, but the config gives {', '.join(map(str, axes))}. "
                "List them in the map's order under axes."
            )


def refuse_unwritable(
    file: str | None, names: Sequence[str | None], axes: Sequence[Expression], edges: Sequence[Edges], before: int = 0
) -> None:
    """For histograms that `hepcorr efficiency` is to make. They have so many axes `before` those with edges."""
    if file is None or None in names:
        raise ValueError("a map with edges needs file and name, where it is to be written.")
    if len(edges) != len(axes):
        raise ValueError(f"there are {len(axes)} axes, but {len(edges)} lists of edges. Give one each.")
    if (bins := math.prod(len(own) - 1 for own in edges)) > _MOST_BINS:
        raise ValueError(f"the edges make {bins:,} bins, and the limit is {_MOST_BINS:,}. Use fewer.")
    if not file.partition("?")[0].endswith((".root", ".json")):
        raise ValueError("the file of a map with edges must end in .root or .json.")
    if before + len(axes) > 3 and not file.partition("?")[0].endswith(".json"):
        among = ", with the tags and the species" * bool(before)
        raise ValueError(f"a map with edges can have only three axes in a ROOT file{among}. Name a .json file.")
    for name in map(str, names):
        if not re.fullmatch(r"\w[\w.+-]*(/\w[\w.+-]*)*", name) or name in ("axes", "corrections"):
            raise ValueError(f"a map with edges cannot be named '{name}'. Use another, of letters, digits and _.")


class Binned(Section):
    """A histogram written out. In Python, a `hist.Hist` may stand in its place."""

    edges: list[Edges]
    """The bin edges of each axis."""
    values: list[float | None]
    """The bin contents, the last axis running fastest; null where the map does not reach."""
    circular: list[bool] = []
    """For each axis, whether it wraps around, as one in φ may. By default none does."""
    labels: list[list[str]] = []
    """For each axis, the names of its bins, or `[]`. Only a response of `identify` has a use for them."""

    @model_validator(mode="before")
    @classmethod
    def _from_histogram(cls, given: Any) -> Any:
        if not hasattr(given, "axes"):
            return given
        values, edges = np.array(given.values(), dtype=np.float64), []
        names: list[list[str]] = [[] for _ in given.axes]
        for k, axis in enumerate(given.axes):
            if not axis.traits.discrete:
                edges.append([float(low) for low, _ in axis] + [float(axis[len(axis) - 1][1])])
                continue
            labels = list(axis)
            if not all(isinstance(label, int) for label in labels):
                edges.append(list(map(float, range(len(labels) + 1))))
                names[k] = labels
                continue
            # A bin for each whole number, and none between them.
            bounds = sorted({label + side for label in labels for side in (-0.5, 0.5)})
            padded = np.concatenate([values, np.full_like(values.take([0], axis=k), np.nan)], axis=k)
            values = padded.take([labels.index(b + 0.5) if b + 0.5 in labels else -1 for b in bounds[:-1]], axis=k)
            edges.append(bounds)
        circular = [bool(axis.traits.circular) for axis in given.axes]
        contents = [v if np.isfinite(v) else None for v in values.ravel().tolist()]
        return {"edges": edges, "values": contents, "circular": circular * any(circular), "labels": names * any(names)}

    @model_validator(mode="after")
    def _sizes_match(self) -> Self:
        if (bins := int(np.prod([len(edges) - 1 for edges in self.edges]))) != len(self.values):
            raise ValueError(f"the edges make {bins} bins, but there are {len(self.values)} values.")
        if len(self.circular) not in (0, len(self.edges)):
            raise ValueError(f"circular needs true or false for each of the {len(self.edges)} axes.")
        fitting = sum(len(own) in (0, len(edges) - 1) for own, edges in zip(self.labels, self.edges, strict=False))
        if self.labels and not fitting == len(self.labels) == len(self.edges):
            raise ValueError("labels needs a list for each axis, which is empty or has a name for each bin.")
        return self

    def refuse_labels(self) -> None:
        if any(self.labels):
            raise ValueError("an axis of the map has text labels. Use numeric axes, or one map for each label.")


class Map(Section):
    """A value for each particle, looked up in a histogram or a correction."""

    file: str | None = None
    """A ROOT file, a correctionlib JSON file or a UHI JSON file, relative to the config, or its URL."""
    name: str | None = None
    """The map in the file. In a ROOT file, its path through directories and lists, or an end of that path."""
    hist: Binned | None = None
    """The map itself, in place of `file` and `name`."""
    axes: Annotated[Several[Expr], Field(min_length=1)]
    """The value for each axis, or for each input of a correction that is not `fixed`, in order."""
    fixed: dict[str, str | int | float] = {}
    """Inputs of a correction that are the same for all particles, such as `{systematic: nominal}`."""
    times: "Several[Map]" = []
    """Further maps that it is multiplied by, each with its own axes."""

    @field_validator("times", mode="before")
    @classmethod
    def _null_removes(cls, given: object) -> object:
        return [] if given is None else given

    @property
    def factors(self) -> "list[Map]":
        """Itself, and all that it is multiplied by."""
        return [self, *(factor for own in self.times for factor in own.factors)]

    @model_validator(mode="wrap")
    @classmethod
    def _axes_in_order(cls, given: Any, usual: Any) -> Any:
        checked = usual(given)
        if isinstance(given, dict) and hasattr(given.get("hist"), "axes"):
            refuse_swapped_axes("hist", axis_names(given["hist"]), checked.axes)
        return checked

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.file is None) == (self.hist is None):
            raise ValueError("give either file and name, or hist.")
        if self.hist is not None:
            self.hist.refuse_labels()
        return self


class Efficiency(Map):
    """An efficiency map. A particle's weight is divided by the efficiency."""

    particles: Expr | None = None
    """The particles that the map is for."""
    purity: str | Map | None = None
    """A purity map, or the name of one in the same file and with the same axes."""
    outside: Literal["error", "drop", "nearest", "keep"] = "error"
    """For a particle outside the map: stop, drop it, use the nearest bin, or keep it uncorrected."""
    zero: Literal["error", "drop", "keep"] = "error"
    """The same for a particle whose efficiency is not above 0."""
    least: Annotated[float, Field(gt=0, le=1)] | None = None
    """The lowest efficiency that is used. A particle below it is treated as at `zero`."""
    edges: list[Edges] | None = None
    """The bin edges of each axis. With them, `hepcorr efficiency` makes the map, and a `purity` given by name."""

    @model_validator(mode="after")
    def _can_be_made(self) -> Self:
        if self.edges is not None:
            if self.fixed:
                raise ValueError("a map with edges needs file and name, where it is to be written, and no fixed.")
            refuse_unwritable(self.file, [self.name, *self.made[1:]], self.axes, self.edges)
        return self

    @property
    def made(self) -> list[str]:
        """The names that `hepcorr efficiency` writes: that of the efficiency, and then that of the purity."""
        return [name for name in (self.name, self.purity) if isinstance(name, str) and self.edges]

    @model_validator(mode="after")
    def _purity_has_file(self) -> Self:
        if isinstance(self.purity, str) and self.file is None:
            raise ValueError("a purity given by name needs file. Give it as a map with its own hist and axes.")
        return self

    @property
    def purity_factors(self) -> list[Map]:
        if isinstance(self.purity, str):
            return [Map(file=self.file, name=self.purity, axes=self.axes, fixed=self.fixed)]
        return self.purity.factors if self.purity else []

    @property
    def maps(self) -> list[Map]:
        """The factors of the efficiency, and then those of the purity."""
        return self.factors + self.purity_factors


class Occupancy(Section):
    """How the efficiency changes with the true multiplicity N, as a factor r(N) on that of the maps."""

    file: str | None = None
    """A ROOT or UHI JSON file, relative to the config, or its URL."""
    name: str | None = None
    """The histogram of r against N in the file. One from elsewhere holds a smooth r at the centres of narrow bins."""
    hist: Binned | None = None
    """The histogram itself, in place of `file` and `name`."""
    edges: Annotated[Edges, Field(max_length=200)] | None = None
    """Bin edges of the number of selected generated particles. With them, `hepcorr efficiency` makes the histogram."""
    particles: Expr | None = None
    """Those of the selected particles that count in N, such as tracks but no candidates. All get the factor."""
    within: Several[Binning] = []
    """Bins of event values, in each of which r is measured by itself. They replace those that the maps have."""
    screening: Annotated[float, Field(ge=0.001, le=0.5)] | None = None
    """The Δη within which tracks may merge. It undoes their [screening of charge](detector.md#across-a-gap)."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.file is None) == (self.hist is None):
            raise ValueError("give either file and name, or hist.")
        if self.hist is not None and len(self.hist.edges) > 1:
            raise ValueError("hist needs one axis, the true multiplicity.")
        if self.edges is not None:
            refuse_unwritable(self.file, [self.name], [], [])
        if not all(axis.bounds for axis in self.within):
            raise ValueError("an axis of within needs by, with edges or bins.")
        return self

    @property
    def expressions(self) -> list[tuple[str, Expression]]:
        """What is evaluated on particles, each with its key."""
        used = [("weights.occupancy.particles", self.particles)] if self.particles else []
        return used + [("weights.occupancy.screening", own) for own in OF_SCREENING if self.screening]


class Weights(Section):
    """Weights of events and particles."""

    event: Expr | None = None
    """The event weight W, which may be negative. By default the event column `weight`, if there is one. With 1, all
    events count alike."""
    particle: Expr | None = None
    """The particle weight w."""
    efficiency: Several[Efficiency] = []
    """Efficiency maps. Each particle uses the first whose `particles` it passes."""
    unmatched: Literal["error", "drop", "keep"] = "error"
    """For a particle that no efficiency map is for: stop, drop it, or keep it uncorrected."""
    fakes: Literal["subtract", "weight"] = "subtract"
    """What a `purity` does: subtract Poisson fakes, or multiply each particle's weight, as experiments publish."""
    occupancy: Occupancy | None = None
    """For [an efficiency that falls with the multiplicity](detector.md#an-efficiency-that-falls-with-occupancy)."""
    acceptance: Acceptance | None = None
    """Weights that make φ flat, which calibration finds."""

    @model_validator(mode="after")
    def _fakes_are_not_scaled(self) -> Self:
        if self.occupancy and self.subtracts_fakes:
            raise ValueError(
                "a purity subtracts fakes as Poisson, which they are not once occupancy weights them by the event's "
                "multiplicity. Remove the purity, and make the fakes a background species of identify."
            )
        return self

    @property
    def has_purity(self) -> bool:
        return any(entry.purity for entry in self.efficiency)

    @property
    def subtracts_fakes(self) -> bool:
        return self.has_purity and self.fakes == "subtract"

    @field_validator("efficiency", mode="before")
    @classmethod
    def _null_removes(cls, given: object) -> object:
        return [] if given is None else given
