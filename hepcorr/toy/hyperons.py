"""The decays Λ → p π and Ξ → Λ π, and the candidates that the toy's detector makes of its tracks."""

from typing import TypeAlias

import numpy as np

from hepcorr.arrays import Array, Floats, Ints
from hepcorr.toy.azimuth import PI
from hepcorr.toy.detector import DCA_SPREAD
from hepcorr.toy.model import KAON, LAMBDA, PION, PROTON, XI

Tracks: TypeAlias = dict[str, Array]  # flat columns; "event" has the index of each track's event

MASS = {PION: 0.13957, KAON: 0.49368, PROTON: 0.93827, LAMBDA: 1.11568, XI: 1.32171}
BARYON_OF = {LAMBDA: PROTON, XI: LAMBDA}  # the other daughter is a π⁻, or for an antibaryon a π⁺
CHARGED_DECAYS = 0.64  # of the Λ. The others are not seen.
MASS_RESOLUTION, MASS_WINDOW = 0.003, 0.024  # GeV; candidates are kept this far on either side of the peak


def rows(tracks: Tracks, chosen: Array) -> Tracks:
    chosen = np.flatnonzero(chosen) if chosen.dtype == bool else chosen  # which is faster for many columns
    return {name: column[chosen] for name, column in tracks.items()}


def joined(*parts: Tracks) -> Tracks:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def decayed(particles: Tracks, rng: np.random.Generator) -> Tracks:
    """The particles, with daughters in place of the hyperons. They keep all other columns of their mother."""
    for code, share in (XI, 1.0), (LAMBDA, CHARGED_DECAYS):
        decays = abs(particles["pdg"]) == code
        mothers = rows(particles, decays & (rng.random(len(decays)) < share))
        particles = joined(rows(particles, ~decays), *_daughters(mothers, code, rng))
    return particles


def _daughters(mothers: Tracks, code: int, rng: np.random.Generator) -> tuple[Tracks, Tracks]:
    """The baryons and the pions, isotropic in the mother's rest frame."""
    mass, baryon = MASS[code], BARYON_OF[code]
    rest_energy = (mass**2 + MASS[PION] ** 2 - MASS[baryon] ** 2) / (2 * mass)
    direction = rng.standard_normal((3, len(mothers["pt"])))
    at_rest = np.sqrt(rest_energy**2 - MASS[PION] ** 2) * direction / np.linalg.norm(direction, axis=0)
    total = _momentum(mothers)
    along = (total * at_rest).sum(axis=0) / (_energy(total, code) + mass)
    pion = at_rest + total * (along + rest_energy) / mass

    sign = np.sign(mothers["pdg"])
    shared = {
        **mothers,
        "mother": mothers["pdg"],
        "mother_is_primary": mothers["is_primary"],
        "is_primary": np.zeros(len(sign), bool),
    }
    charge = sign.astype(np.int8)
    return (
        {**shared, **_kinematics(total - pion), "pdg": baryon * sign, "charge": charge * (baryon == PROTON)},
        {**shared, **_kinematics(pion), "pdg": -PION * sign, "charge": -charge},
    )


def candidates(tracks: Tracks, position: Ints, tries: float, rng: np.random.Generator) -> dict[str, Tracks]:
    """The collections `v0` and `xi`, from tracks that are sorted by event, with each one's `position` in its event.

    Every hyperon whose daughters were all found is a candidate. False ones come from `tries` random pions for each
    track, and for each Λ candidate. Any track may be taken for a proton or a pion.
    """
    is_proton = (abs(tracks["mother"]) == LAMBDA) & (abs(tracks["pdg"]) == PROTON)
    protons = {**tracks, "pdg": PROTON * tracks["charge"].astype(np.int32), "is_real": is_proton}
    v0, proton, pion = _with_pion(LAMBDA, protons, tracks, tries, rng)
    v0["positive"] = position[np.where(v0["pdg"] > 0, proton, pion)].astype(np.int32)
    v0["negative"] = position[np.where(v0["pdg"] > 0, pion, proton)].astype(np.int32)

    lambdas = {**v0, "origin": tracks["origin"][proton], "is_real": v0["mc_pdg"] != 0}
    xi, own, bachelor = _with_pion(XI, lambdas, tracks, tries, rng)
    xi |= {"positive": v0["positive"][own], "negative": v0["negative"][own]}
    xi["bachelor"] = position[bachelor].astype(np.int32)
    return {"v0": v0, "xi": rows(xi, bachelor != pion[own])}


def _with_pion(
    code: int, baryons: Tracks, tracks: Tracks, tries: float, rng: np.random.Generator
) -> tuple[Tracks, Ints, Ints]:
    """Candidates for one kind of hyperon, and the rows of their baryons and pions."""
    # Real daughters belong together if they have the same origin, which numbers the generated particles.
    real_baryons = np.flatnonzero(baryons["is_real"])
    real_pions = np.flatnonzero((abs(tracks["mother"]) == code) & (abs(tracks["pdg"]) == PION))
    _, i, j = np.intersect1d(baryons["origin"][real_baryons], tracks["origin"][real_pions], return_indices=True)
    tried = np.repeat(np.arange(len(baryons["pt"])), rng.poisson(tries, len(baryons["pt"])))
    first, last = (np.searchsorted(tracks["event"], baryons["event"][tried], side) for side in ("left", "right"))
    baryon, pion = np.r_[real_baryons[i], tried], np.r_[real_pions[j], rng.integers(first, last)]

    # Each pair is taken once, and as a real one if it is.
    once = np.unique(baryon * len(tracks["pt"]) + pion, return_index=True)[1]
    once = once[baryons["pdg"][baryon[once]] * tracks["charge"][pion[once]] < 0]
    baryon, pion, is_real = baryon[once], pion[once], once < len(i)

    heavy, light = _momentum(baryons, baryon), _momentum(tracks, pion)
    energy = _energy(heavy, BARYON_OF[code]) + _energy(light, PION)
    mass = rng.normal(np.sqrt(energy**2 - ((heavy + light) ** 2).sum(axis=0)), MASS_RESOLUTION)
    pdg = code * np.sign(baryons["pdg"][baryon])
    is_primary = is_real & tracks["mother_is_primary"][pion]
    found = {
        **_kinematics(heavy + light),
        "pdg": pdg,
        "mass": mass.astype(np.float32),
        "dca": rng.normal(0, np.where(is_primary, *DCA_SPREAD)).astype(np.float32),
        "mc_pdg": pdg * is_real,
        "is_primary": is_primary,
        "event": tracks["event"][pion],
    }
    near = abs(mass - MASS[code]) < MASS_WINDOW
    return rows(found, near), baryon[near], pion[near]


def _momentum(particles: Tracks, chosen: Ints | slice = slice(None)) -> Floats:
    pt, eta, phi = (particles[name][chosen].astype(np.float64) for name in ("pt", "eta", "phi"))
    return np.asarray(pt * np.array([np.cos(phi), np.sin(phi), np.sinh(eta)]))


def _energy(momentum: Floats, code: int) -> Floats:
    return np.asarray(np.sqrt((momentum**2).sum(axis=0) + MASS[code] ** 2))


def _kinematics(momentum: Floats) -> Tracks:
    x, y, z = momentum
    pt = np.hypot(x, y)
    columns = {"pt": pt, "eta": np.arcsinh(z / pt), "phi": np.arctan2(y, x).clip(-PI, PI)}
    return {name: values.astype(np.float32) for name, values in columns.items()}
