"""Kinematic columns that are derived from the stored ones."""

from collections.abc import Container, Mapping

import numpy as np

from hepcorr.arrays import Floats
from hepcorr.select.species import PROPERTIES

_ATTRIBUTES = {"y": "rapidity"}
_TRANSVERSE = ("pt", "phi", "px", "py")
_SPATIAL = ("eta", "pz", "p")
KINEMATICS = (*_TRANSVERSE, *_SPATIAL, "y", "energy", "mass")
# What other tools call our columns.
USUAL_NAMES = {"E": "energy", "rapidity": "y", "pdgId": "pdg", "pdgID": "pdg", "pdgid": "pdg", "pdg_id": "pdg"}


def ingredients(name: str, stored: Container[str]) -> tuple[str, ...] | None:
    """The columns from which `name` is computed, or None if they are not there."""
    if name in PROPERTIES and "pdg" in stored:
        return ("pdg",)
    if name not in KINEMATICS:
        return None

    def first(*choices: tuple[str, ...]) -> tuple[str, ...] | None:
        return next((choice for choice in choices if all(column in stored for column in choice)), None)

    # Only these need the azimuth.
    polar = ("pt", "phi") if name in ("px", "py") else ("pt",)
    across = first(("px", "py")) if name == "phi" else first(polar, ("px", "py"))
    if across is None or name in _TRANSVERSE:
        return across
    along = first(("pz",), ("eta",))
    if along is None or name in _SPATIAL:
        return along and (*across, *along)
    # E − pz of stored numbers cancels at large rapidity, so a stored mass is better than a stored energy.
    inertia = first(("mass",), ("energy",)) or (("mass",) if "pdg" in stored and name != "mass" else None)
    return inertia and (*across, *along, *inertia)


def compute(name: str, columns: Mapping[str, Floats]) -> Floats:
    import vector

    parts = dict(columns)
    if "pt" in parts:
        parts.setdefault("phi", np.zeros_like(parts["pt"]))
    with np.errstate(all="ignore"):
        return np.array(getattr(vector.array(parts), _ATTRIBUTES.get(name, name)), dtype=np.float64)
