"""Kinematic columns that are derived from the stored ones."""

from collections.abc import Container, Mapping

import numpy as np

from hepcorr.arrays import Array, Floats
from hepcorr.bin_search import in_blocks
from hepcorr.select.species import PROPERTIES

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


def compute(name: str, columns: Mapping[str, Array]) -> Floats:
    """From its `ingredients`, with the conventions of the package `vector`, which takes many times as long."""

    def of_block(*parts: Array) -> Floats:
        values: Floats = getattr(_Momenta(dict(zip(columns, parts, strict=True))), name)()
        return values

    return in_blocks(of_block, np.float64, *columns.values())


class _Momenta:
    """A method for each of `KINEMATICS`."""

    def __init__(self, columns: Mapping[str, Array]) -> None:
        self._columns = columns

    def _stored(self, name: str) -> Floats:
        return self._columns[name].astype(np.float64, copy=False)

    def _square(self, name: str) -> Floats:
        return np.square(self._columns[name], dtype=np.float64)

    def _pt2(self) -> Floats:
        return self._square("pt") if "pt" in self._columns else self._square("px") + self._square("py")

    def _p2(self) -> Floats:
        return self._pt2() + self.pz() ** 2

    def _mass2(self) -> Floats:
        """A negative mass stands for a negative square."""
        mass = self._stored("mass")
        return np.abs(mass) * mass

    def pt(self) -> Floats:
        return self._stored("pt") if "pt" in self._columns else np.sqrt(self._pt2())

    def phi(self) -> Floats:
        return np.arctan2(self._stored("py"), self._stored("px"))

    def px(self) -> Floats:
        return self.pt() * np.cos(self._stored("phi"))

    def py(self) -> Floats:
        return self.pt() * np.sin(self._stored("phi"))

    def pz(self) -> Floats:
        return self._stored("pz") if "pz" in self._columns else self.pt() * np.sinh(self._stored("eta"))

    def p(self) -> Floats:
        return np.sqrt(self._p2())

    def eta(self) -> Floats:
        """It is 0 for a particle at rest."""
        pz = self.pz()
        return np.where(pz == 0, 0, np.arcsinh(pz / self.pt()))

    def y(self) -> Floats:
        pz = self.pz()
        if "mass" in self._columns:  # nothing cancels in this, whatever the rapidity
            return np.arcsinh(pz / np.sqrt(self._pt2() + self._mass2()))
        energy = self._stored("energy")
        return np.log((energy + pz) / (energy - pz)) / 2

    def energy(self) -> Floats:
        return np.sqrt(np.maximum(self._p2() + self._mass2(), 0))

    def mass(self) -> Floats:
        square = self._square("energy") - self._p2()
        return np.copysign(np.sqrt(np.abs(square)), square)
