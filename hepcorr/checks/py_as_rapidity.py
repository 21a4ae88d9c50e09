"""Whether the column `y` holds py, as it does when it is made from the `.y` of a momentum."""

from collections.abc import Iterator

import numpy as np

from hepcorr.checks.protocol import Check
from hepcorr.diagnostics import Diagnostic
from hepcorr.read.conventions.branches import COORDINATE_AS_RAPIDITY
from hepcorr.select.sample import Sample

_LOOKED_AT = 100  # particles of a chunk
_TELLING = 5  # distinct values among them


class PyAsRapidity(Check):
    of_tracks = True

    def notice(self, sample: Sample) -> Iterator[Diagnostic]:
        stored = sample.columns.events.particles
        has_py = "py" in stored or ("pt" in stored and "phi" in stored)
        if not (has_py and "y" in stored and "y" in sample.columns.catalog.needs):
            return
        first = {name: column[:_LOOKED_AT] for name, column in stored.items()}
        with np.errstate(all="ignore"):
            py = first["py"] if "py" in first else first["pt"] * np.sin(first["phi"])
        if np.allclose(first["y"], py, rtol=1e-4, atol=1e-5, equal_nan=True) and len(np.unique(py)) >= _TELLING:
            yield COORDINATE_AS_RAPIDITY(
                "The column y is the rapidity, but it holds py, as the .y of a momentum does. Give .rapidity, or the "
                "momentum with mass, energy or pdg."
            )
