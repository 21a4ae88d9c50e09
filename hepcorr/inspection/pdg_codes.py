"""Whether numbers are PDG codes or charges, and how long the particles live."""

from dataclasses import dataclass

import numpy as np

from hepcorr.arrays import Array, Floats, Mask
from hepcorr.inspection.first_values import is_marker, is_whole
from hepcorr.select import species

_CHARGED_HADRONS = (211, 321, 2212)
_STABLE = (*_CHARGED_HADRONS, 11, 12, 13, 14, 16, 22, 130, 2112)
# These decay weakly or to photons, and generators differ in which of them they leave undecayed.
_EITHER = (
    *(15, 111, 221, 310, 311, 3112, 3122, 3212, 3222, 3312, 3322, 3334),
    *(411, 421, 431, 511, 521, 531, 541, 4122, 4132, 4232, 4332, 5122, 5132, 5232, 5332),
)
_NUCLEI = 10**9


def are_partons(codes: Array) -> Mask:
    """Quarks, gluons, diquarks, and the strings and clusters of generators."""
    size = np.abs(codes)
    diquarks = (size > 1000) & (size < 6000) & (size // 10 % 10 == 0) & np.isin(size % 10, (1, 3))
    return np.asarray(np.isin(size, (1, 2, 3, 4, 5, 6, 21)) | ((size >= 81) & (size <= 100)) | diquarks)


def are_known(codes: Array) -> Mask:
    return np.asarray(np.isfinite(species.compute("charge", codes)) | are_partons(codes))


def holds_codes(values: Array, named: bool) -> bool:
    """Small numbers are valid codes, and so are some of any count. So the usual species must be there too."""
    if values.dtype.kind == "b" or not is_whole(values):
        return False
    if holds_epos_ids(values):
        return False
    codes = values[values != 0].astype(np.int64)
    size = np.abs(codes)
    hadrons = np.isin(size, (*_CHARGED_HADRONS, 111, 310, 2112, 3122))
    usual = hadrons | np.isin(size, (11, 13, 22)) if named else hadrons
    if not len(codes) or usual.mean() < (0.02 if named else 0.15) or len(np.unique(codes)) > 2000:
        return False
    # GEANT3 calls the charged pions 8 and 9, and a row's number runs through the codes of the leptons.
    is_other_scheme = not hadrons.any() and np.isin(size, (7, 8, 9, 10)).mean() > 0.01
    return bool(are_known(codes).mean() > (0.7 if named else 0.9)) and not is_other_scheme


def holds_epos_ids(values: Array) -> bool:
    pions = [np.mean(values == sign * species.EPOS_PION) for sign in (1, -1)] if len(values) else [0]
    return is_whole(values) and bool(min(pions) > 0.05)


def could_be_charge(values: Array) -> bool:
    """Small whole numbers, or the thirds of quarks. There may be gaps, which are NaN or a marker such as -999."""
    signed = values.astype(np.int8) if values.dtype == np.uint8 else values
    sizes = np.abs(signed[np.isfinite(signed) & ~is_marker(signed)].astype(np.float64))
    is_third = np.isin(np.round(sizes, 2), (0.33, 0.67, 1.33))
    return len(sizes) > 0 and is_whole(sizes[~is_third]) and bool(np.mean(sizes <= 6) > 0.9)


def looks_like_charge(values: Array) -> bool:
    """Nearly all that are not 0 are ±1 or ±3, and both signs are common."""
    if values.dtype.kind not in "if" or not is_whole(values) or len(charged := values[values != 0]) < 10:
        return False
    units = max(np.mean(np.abs(charged) == 1), np.mean(np.abs(charged) == 3))
    return bool(units > 0.9 and 0.15 < np.mean(charged < 0) < 0.85)


def agreement(charge: Array, codes: Array) -> float:
    """The share of the known, charged species that have this charge."""
    expected = species.compute("charge", codes)
    known = np.isfinite(expected) & (expected != 0)
    return float(np.mean(np.abs(charge[known] - expected[known]) < 0.01)) if known.any() else 0.0


@dataclass(frozen=True)
class Lifetimes:
    stable: Mask
    short: Mask
    """Resonances and partons, which no detector sees."""
    hadrons: Mask
    """Charged pions, kaons and protons, of which a final state mostly consists."""

    @classmethod
    def from_codes(cls, codes: Array) -> "Lifetimes":
        size = np.abs(codes)
        stable = np.isin(size, _STABLE) | (size >= _NUCLEI)
        return cls(stable, ~stable & ~np.isin(size, (0, *_EITHER)), np.isin(size, _CHARGED_HADRONS))

    @classmethod
    def from_masses(cls, masses: Floats) -> "Lifetimes | None":
        """None if they are not the masses of single particles, in GeV or MeV."""

        def near(values: Floats, codes: tuple[int, ...]) -> Mask:
            known = (species.species_property("mass", code) for code in codes)
            return np.asarray(np.any([np.abs(values - mass) < 0.001 + 0.002 * mass for mass in known], axis=0))

        for values in (masses, masses / 1000):
            if (hadrons := near(values, _CHARGED_HADRONS)).mean() > 0.1:
                stable = near(values, _STABLE)
                return cls(stable, ~stable & ~near(values, _EITHER), hadrons)
        return None


def cut_on_lifetime(pdg: str, codes: Array) -> str:
    """A cut that keeps the long-lived species, also those that `codes` happens to lack."""
    size = np.abs(codes).astype(np.int64)
    kept = sorted({*_STABLE, *np.unique(size[np.isin(size, _EITHER)]).tolist()})
    return f"(abs({pdg}) in {kept} or abs({pdg}) > {_NUCLEI})"


def cut_on_mass(mass: str, masses: Floats, lives: Lifetimes) -> str:
    """A cut that keeps the masses of the long-lived species that occur."""
    unit = 1000 if np.median(masses[lives.hadrons]) > 100 else 1
    kept = np.unique(np.round(masses[~lives.short].astype(np.float64) / unit, 2)) * unit
    return f"({' or '.join(f'abs({mass} - {one:g}) < {0.006 * unit:g}' for one in kept)})"
