"""Quantum numbers and masses from PDG codes."""

import math
from collections.abc import Mapping
from functools import cache
from typing import TypeAlias

import numpy as np

from hepcorr.arrays import Array, Floats
from hepcorr.config.species import Species
from hepcorr.read.conventions.particle_codes import OWN

Declared: TypeAlias = Mapping[str, Species]
PROPERTIES = ("charge", "mass", "baryon", "strangeness", "charm", "bottom", "isospin3")
_UNKNOWN = dict.fromkeys(PROPERTIES, math.nan)
_NEUTRINOS = (12, 14, 16)
_MIXED_NEUTRALS = (130, 310, 150, 510, 350, 530)  # K0L, K0S and their B counterparts have no definite flavour
# Further codes of the PDG's particles: the nucleons as nuclei, and PYTHIA's Λ(1405) and Λ(1520).
_SYNONYMS = {1000010010: 2212, 1000000010: 2112, 102132: 13122, 102134: 3124}
# SMASH's and UniGen's N(2220), N(2250) and Λ(2350), whose spin fits no digit: a baryon of these quarks, and the mass.
_HIGH_SPINS = {
    19922119: (2112, 2.25),
    19922219: (2212, 2.25),
    19932119: (2112, 2.28),
    19932219: (2212, 2.28),
    19903129: (3122, 2.35),
    100002110: (2112, 2.25),
    100002210: (2212, 2.25),
    100012110: (2112, 2.28),
    100012210: (2212, 2.28),
}
# Hadrons that outlast any transport model: they decay weakly or electromagnetically, or are as narrow as η′ and J/ψ.
_LONG_LIVED = frozenset({
    111, 211, 221, 331, 311, 321, 411, 421, 431, 511, 521, 531, 541, 443, 553,
    2112, 2212, 3122, 3112, 3212, 3222, 3312, 3322, 3334,
    4122, 4132, 4232, 4332, 4412, 4422, 4432, 4444, 5122, 5132, 5232, 5332,
})  # fmt: skip
EPOS_PION = 120  # which is no PDG code
_ATOMIC_MASS_UNIT = 0.93149410
_LAMBDA = 3122


def _quarks(code: int) -> dict[int, int] | None:
    """Quarks less antiquarks, by flavour (1 for d to 5 for b), of the particle with a positive code."""
    from particle import PDGID

    pdgid = PDGID(code)
    if code >= 10**9:
        if not pdgid.is_nucleus:
            return None
        nucleons, protons, lambdas = code // 10 % 1000, code // 10**4 % 1000, code // 10**7 % 10
        neutrons = nucleons - protons - lambdas
        return {1: protons + 2 * neutrons + lambdas, 2: 2 * protons + neutrons + lambdas, 3: lambdas}
    first, second, third = code // 1000 % 10, code // 100 % 10, code // 10 % 10
    if code in _MIXED_NEUTRALS or pdgid.is_lepton or code in (21, 22, 23, 24, 25):
        return {}
    # `particle` lets far more pass as a hadron than the numbering scheme allows.
    if code // 10**6 not in (0, 9) or pdgid.is_pentaquark or max(first, second, third) > 5:
        return None
    # No baryon has the spin digit 0, and no heavy one has 8. Hydro codes give such numbers to N* and Σ*.
    if code % 10 == 0 or (first > 3 and code % 10 == 8):
        return None
    if pdgid.is_baryon and code % 2 == 0 and max(first, 2) >= max(second, third):
        return {flavour: (first, second, third).count(flavour) for flavour in (first, second, third)}
    if pdgid.is_meson and code % 2 == 1 and second >= third:
        # In a meson with a positive code, the heavier flavour is a quark if it is u-like, else an antiquark.
        sign = -1 if second % 2 else 1
        return {} if second == third else {second: sign, third: -sign}
    return None


def _mass(code: int) -> float:
    from particle import InvalidParticle, Particle, ParticleNotFound

    if code in _NEUTRINOS:
        return 0.0
    if code >= 10**9:
        code -= code % 10  # an isomer
    try:
        mass = Particle.from_pdgid(code).mass
    except (ParticleNotFound, InvalidParticle):
        mass = None
    if mass is not None:
        return float(mass) / 1000
    if code < 10**9:
        return math.nan
    # A nucleus that is not in the table; binding changes this by under 1%.
    nucleons, lambdas = code // 10 % 1000, code // 10**7 % 10
    return (nucleons - lambdas) * _ATOMIC_MASS_UNIT + lambdas * _mass(_LAMBDA)


@cache
def _numbers(code: int) -> dict[str, float]:
    from particle import PDGID

    pdgid = PDGID(code)
    quarks = _quarks(abs(code)) if pdgid.is_valid else None
    if quarks is None or pdgid.three_charge is None:
        return _UNKNOWN
    d, u, s, c, b = ((1 if code > 0 else -1) * quarks.get(flavour, 0) for flavour in range(1, 6))
    return {
        "charge": pdgid.three_charge / 3,
        "baryon": (d + u + s + c + b) / 3,
        "strangeness": -s,
        "charm": c,
        "bottom": -b,
        "isospin3": (u - d) / 2,
    }


def species_property(name: str, code: float, declared: Declared | None = None) -> float:
    """A property of one species, or NaN if the code is not that of a hadron, nucleus, lepton or boson.

    >>> [species_property(name, 3312) for name in ("charge", "baryon", "strangeness", "isospin3")]
    [-1.0, 1.0, -2.0, -0.5]
    """
    if not math.isfinite(code) or code != int(code):
        return math.nan
    size = abs(int(code))
    if declared and str(size) in declared:
        value = getattr(declared[str(size)], name)
        return math.nan if value is None else float(value if name == "mass" or code >= 0 else 0 - value)
    if size >= OWN:
        return math.nan
    if size in _HIGH_SPINS:
        size, mass = _HIGH_SPINS[size]
        if name == "mass":
            return mass
    size = _SYNONYMS.get(size, size)
    numbers = _numbers(size if code > 0 else -size)
    # The table of masses is slow to load, so it is opened only for them.
    return _mass(size) if name == "mass" and numbers is not _UNKNOWN else float(numbers[name])


def compute(name: str, codes: Array, declared: Declared | None = None) -> Floats:
    def of(species: Array) -> Floats:
        return np.array([species_property(name, code, declared) for code in species.tolist()], np.float64)

    # Codes that fit 16 bits are places in a table, which spares a sort and a search.
    with np.errstate(invalid="ignore"):
        short = codes.astype(np.int16)
    rare, places = np.nonzero(short != codes), short.view(np.uint16)
    places[rare] = 0
    occurs, table = np.zeros(2**16, np.bool_), np.empty(2**16)
    occurs[places] = True
    table[occurs] = of(np.flatnonzero(occurs).astype(np.int16))
    values: Floats = table[places]
    species = np.unique(codes[rare])
    values[rare] = of(species)[np.searchsorted(species, codes[rare])]
    return values


def is_resonance(code: float) -> bool:
    """Whether it is a hadron that decays strongly. The digits tell, so no table is loaded.

    >>> [is_resonance(code) for code in (-213, 12212, 221, 3212, 3334, 7777)]
    [True, True, False, False, False, False]
    """
    size = abs(code)
    if size in _HIGH_SPINS:
        return True
    if not 100 < size < 10**9 or size % 10 == 0 or size in _LONG_LIVED:
        return False
    quarks = int(size) // 10 % 1000
    return 0 < quarks % 10 <= 5 and 0 < quarks // 10 % 10 <= 5 and quarks // 100 <= 5


def first_unknown(codes: Array, declared: Declared | None = None) -> tuple[str, str] | None:
    """The first of these codes that lacks a property, and the remedy, as parts of a message."""
    for name in ("charge", "mass"):
        for code in codes[np.isnan(compute(name, codes, declared))][:1].tolist():
            if not math.isfinite(code) or code != int(code):
                return f"PDG code {code}, which is unknown", ""
            size = abs(int(code))
            own = f" (the generator's own {int(math.copysign(size - OWN, code))})" if size >= OWN else ""
            entry = f"{{{size}: {{charge: ..., baryon: ...{', mass: ...' * (name == 'mass')}}}}}"
            epos = " If the codes are EPOS's ids, set input.codes: epos." * (size in (EPOS_PION, 110, 1120, 1220))
            what = "which is unknown" if name == "charge" else "whose mass is unknown"
            return f"PDG code {int(code)}{own}, {what}", f"{epos} To declare the code, add `species: {entry}`."
    return None


def species_name(code: int) -> str:
    from particle import InvalidParticle, Particle, ParticleNotFound

    try:
        return f"{Particle.from_pdgid(code).name} (PDG code {code})"
    except (ParticleNotFound, InvalidParticle):
        return f"PDG code {code}"
