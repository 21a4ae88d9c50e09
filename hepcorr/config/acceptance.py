"""`weights.acceptance`: weights that make φ flat."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from hepcorr.arrays import Floats
from hepcorr.binning import OpenBinning
from hepcorr.schema import Section, Several

MOST_WEIGHTS = 120_000  # for each variation
AGAIN = "Set weights.acceptance.weights to null to have them found."
_DECIMALS = 4
# A ratio of counts can lie exactly halfway between two stored values. The rounding of sums must not decide that.
_MARGIN = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class Table:
    """A row for each combination of the bins of `within`, with the last running fastest and cases by name."""

    particles: Floats
    """How many the row was found from: (Σw)² / Σw²."""
    weights: Floats
    """[row, bin of φ], and 0 where calibration found nothing."""

    def lines(self) -> list[str]:
        """A row is one text, since a config may hold only so many values."""
        rows = np.round(self.weights * _MARGIN, _DECIMALS).tolist()
        form = "%.0f |" + " %.12g" * self.weights.shape[1]
        return [form % (count * _MARGIN, *row) for count, row in zip(self.particles.tolist(), rows, strict=True)]

    def agrees_with(self, other: "Table") -> bool:
        """To the last stored digit, which can depend on how the work was split."""
        return self.weights.shape == other.weights.shape and np.allclose(
            self.weights, other.weights, rtol=1e-9, atol=1.5 * 10**-_DECIMALS
        )


class Acceptance(Section):
    """Particle weights that make φ flat. They are found after all other weights, and multiply them."""

    phi: Annotated[int, Field(ge=4, le=720)]
    """The number of bins in one turn of φ."""
    within: Several[OpenBinning] = []
    """Values of particles or of events. φ is made flat in every combination of their bins."""
    weights: list[str] | None = None
    """For each such bin, its number of particles and its weights from φ = 0 on. `run` and `calibrate` fill this in."""
    found_for: str | None = None
    """A digest of the bins that the weights were found in, so that they are never used in others."""
    found_from: str | None = None
    """Set by calibration, which finds the weights again when what they rest on changes. With null, they stand."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = [entry.given_name for entry in self.within if entry.given_name]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"within has two entries named '{twice[0]}'. Give one of them another name.")
        _ = self.table
        return self

    @cached_property
    def table(self) -> Table | None:
        if self.weights is None:
            return None
        try:
            rows = np.array([line.replace("|", " ", 1).split() for line in self.weights], np.float64)
        except ValueError:
            rows = np.zeros(0)
        if rows.shape[1:] != (1 + self.phi,) or not (np.isfinite(rows) & (rows >= 0)).all():
            raise ValueError(f"each line of weights needs a number of particles, a |, and {self.phi} weights. {AGAIN}")
        return Table(rows[:, 0], rows[:, 1:])


def bins_digest(within: Iterable[OpenBinning]) -> str:
    bins = [
        [sorted(entry.by.names) if entry.by else sorted(entry.cases or ()), entry.bounds, entry.values]
        for entry in within
    ]
    return "bins-" + hashlib.sha256(json.dumps(bins).encode()).hexdigest()[:8]


def why_too_many(phi: int, rows: int) -> str | None:
    """Why so many weights cannot be had."""
    if rows * phi <= MOST_WEIGHTS:
        return None
    return (
        f"weights.acceptance needs {rows:,} × {phi} weights or more, and a config holds up to {MOST_WEIGHTS:,}. "
        "Use fewer bins, or group the runs with edges."
    )
