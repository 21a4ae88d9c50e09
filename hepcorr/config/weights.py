"""The `weights` section."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from hepcorr.legs.scan import rising
from hepcorr.schema import Expr, Section, Several


class Binned(Section):
    """A histogram written out. In Python, a `hist.Hist` may stand in its place."""

    edges: list[Annotated[list[float], Field(min_length=2), AfterValidator(rising)]]
    """The bin edges of each axis."""
    values: list[float | None]
    """The bin contents, the last axis running fastest; null where the map does not reach."""

    @model_validator(mode="before")
    @classmethod
    def _from_histogram(cls, given: Any) -> Any:
        if not hasattr(given, "axes"):
            return given
        values, edges = np.array(given.values(), dtype=np.float64), []
        for k, axis in enumerate(given.axes):
            if not axis.traits.discrete:
                edges.append([float(low) for low, _ in axis] + [float(axis[len(axis) - 1][1])])
                continue
            labels = list(axis)
            if not all(isinstance(label, int) for label in labels):
                raise ValueError("an axis of the map has text labels. Use numeric axes, or one map for each label.")
            # A bin for each whole number, and none between them.
            bounds = sorted({label + side for label in labels for side in (-0.5, 0.5)})
            padded = np.concatenate([values, np.full_like(values.take([0], axis=k), np.nan)], axis=k)
            values = padded.take([labels.index(b + 0.5) if b + 0.5 in labels else -1 for b in bounds[:-1]], axis=k)
            edges.append(bounds)
        return {"edges": edges, "values": [v if np.isfinite(v) else None for v in values.ravel().tolist()]}

    @model_validator(mode="after")
    def _sizes_match(self) -> Self:
        if (bins := int(np.prod([len(edges) - 1 for edges in self.edges]))) != len(self.values):
            raise ValueError(f"the edges make {bins} bins, but there are {len(self.values)} values.")
        return self


class Map(Section):
    """A value for each particle, looked up in a histogram or a correction."""

    file: str | None = None
    """A ROOT file, a correctionlib JSON file or a UHI JSON file, relative to the config."""
    name: str | None = None
    """The TH1, TH2, TH3, correction or histogram in the file."""
    hist: Binned | None = None
    """The map itself, in place of `file` and `name`."""
    axes: Annotated[Several[Expr], Field(min_length=1)]
    """The value for each axis, or for each input of a correction that is not `fixed`, in order."""
    fixed: dict[str, str | int | float] = {}
    """Inputs of a correction that are the same for all particles, such as `{systematic: nominal}`."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.file is None) == (self.hist is None):
            raise ValueError("give either file and name, or hist.")
        return self


class Efficiency(Map):
    """An efficiency map. A particle's weight is multiplied by purity / efficiency."""

    particles: Expr | None = None
    """The particles that the map is for."""
    purity: str | Map | None = None
    """A purity map, or the name of one in the same file and with the same axes."""
    outside: Literal["error", "drop", "nearest", "keep"] = "error"
    """For a particle outside the map: stop, drop it, use the nearest bin, or keep it uncorrected."""
    zero: Literal["error", "drop", "keep"] = "error"
    """The same for a particle whose efficiency is not above 0."""

    @model_validator(mode="after")
    def _purity_has_file(self) -> Self:
        if isinstance(self.purity, str) and self.file is None:
            raise ValueError("a purity given by name needs file. Give it as a map with its own hist and axes.")
        return self

    @property
    def maps(self) -> list[Map]:
        """The efficiency, and then the purity if there is one."""
        if isinstance(self.purity, str):
            return [self, Map(file=self.file, name=self.purity, axes=self.axes, fixed=self.fixed)]
        return [self, self.purity] if self.purity else [self]


class Weights(Section):
    """Weights of events and particles."""

    event: Expr | None = None
    """The event weight W, which may be negative."""
    particle: Expr | None = None
    """The particle weight w."""
    efficiency: Several[Efficiency] = []
    """Efficiency maps. Each particle uses the first whose `particles` it passes."""
    unmatched: Literal["error", "drop", "keep"] = "error"
    """For a particle that no efficiency map is for: stop, drop it, or keep it uncorrected."""
