"""Checks of the first events' columns against each other, whether they were guessed or come from a preset."""

import numpy as np

from hepcorr.arrays import Floats
from hepcorr.checks.centrality_columns import is_a_count
from hepcorr.inspection.first_values import tally
from hepcorr.inspection.inspected_file import Draft
from hepcorr.read import Events
from hepcorr.select import species

_MOMENTA = ("pt", "px", "py", "pz", "energy")
# Tracks have a median pT of some hundred MeV, and few samples of anything have one of 100 GeV.
_MEV, _PERHAPS_MEV = 100, 50


def _floats(sample: Events) -> dict[str, Floats]:
    return {name: column.astype(np.float64) for name, column in sample.particles.items()}


def _pt_and_eta(sample: Events) -> tuple[Floats, Floats]:
    columns = _floats(sample)
    if not ({"pt"} <= columns.keys() or {"px", "py"} <= columns.keys()):
        return np.zeros(0), np.zeros(0)
    pt = columns["pt"] if "pt" in columns else np.hypot(columns["px"], columns["py"])
    return pt, columns["eta"] if "eta" in columns else np.arcsinh(columns.get("pz", 0) / pt)


def kinematics(sample: Events) -> tuple[Floats, Floats]:
    """The pT and η of the particles that are not along the beam. Where the file has no η, it is 0."""
    pt, eta = _pt_and_eta(sample)
    usable = (pt > 0) & np.isfinite(pt) & np.isfinite(eta)
    return pt[usable], eta[usable]


def _unit(masses: Floats, columns: dict[str, Floats]) -> int | None:
    """1 if these masses are in GeV, and 1000 if in MeV, by those of the species, or else of the lightest hadrons."""
    if "pdg" in columns:
        expected = species.compute("mass", columns["pdg"])
        ratios = masses[expected > 0.1] / expected[expected > 0.1]
    else:
        ratios = np.concatenate([masses / mass for mass in (0.13957, 0.49368, 0.93827)])
    least = (0.5 if "pdg" in columns else 0.1) * len(ratios)
    return next((unit for unit in (1, 1000) if np.count_nonzero(np.abs(ratios / unit - 1) < 0.02) > least), None)


def _divide(draft: Draft, names: list[str]) -> None:
    columns = draft.input.particles[0]
    for name in names:
        text = str(columns[name]) if columns[name].op == "name" else f"({columns[name]})"
        draft.section.setdefault("particles", {})[name] = f"{text} / 1000"


def check_units(draft: Draft, sample: Events) -> None:
    """The mass that energy and momentum give shows their unit. Failing that, the size of pT does."""
    columns, (pt, eta) = _floats(sample), _pt_and_eta(sample)
    if not len(usable := kinematics(sample)[0]):
        return
    median, unit = float(np.median(usable)), None
    if "energy" in columns:
        unit = _unit(np.sqrt(columns["energy"] ** 2 - (pt * np.cosh(eta)) ** 2), columns)
    of_mass = _unit(columns["mass"], columns) if "mass" in columns else None
    if unit is None and of_mass == 1000 and median > 10:
        unit = 1000
    if unit == 1000 or (unit is None and median > _MEV):
        _divide(draft, [name for name in _MOMENTA if name in columns] + ["mass"] * ("mass" in columns and of_mass != 1))
        draft.warnings.append(
            f"The median pT is {median:.0f}, so the momenta look like MeV, and the config divides them by 1000. "
            + ("The masses bear that out." if unit else "If they are in GeV, remove that.")
        )
    elif of_mass == 1000:
        _divide(draft, ["mass"])
        draft.warnings.append("The masses are in MeV though the momenta are not, and the config divides them by 1000.")
    elif unit is None and (median > _PERHAPS_MEV or median < 0.005):
        draft.warnings.append(f"The median pT is {median:.3g}, and is taken to be in GeV. If it is not, convert it.")


def _off_by(masses: Floats, codes: Floats) -> float | None:
    """How many times the masses are those of their species, if that is neither GeV nor MeV."""
    expected = species.compute("mass", codes)
    ratios = masses[expected > 0.1] / expected[expected > 0.1]
    if len(ratios := ratios[np.isfinite(ratios)]) < 10:
        return None
    ratio = float(np.median(ratios))
    return None if any(abs(ratio / unit - 1) < 0.1 for unit in (1, 1000)) else ratio


def check_masses(draft: Draft, sample: Events) -> None:
    """A rapidity needs the energy or the mass, and would be wrong with a branch that only has the name."""
    columns, (pt, eta), given = _floats(sample), _pt_and_eta(sample), draft.input.particles[0]

    def leave_out(column: str, reason: str) -> None:
        draft.set("particles", column, None)
        draft.warnings.append(f"{reason} So the column `{column}` is left out.")

    if "energy" in columns and len(pt) and columns.keys() & {"eta", "pz"}:
        energy, momentum = columns["energy"], pt * np.cosh(eta)
        masses = np.sqrt(np.maximum(energy**2 - momentum**2, 0))
        # At high momentum, rounding leaves nothing of the mass.
        soft = momentum <= np.median(np.nan_to_num(momentum, nan=np.inf))
        if (below := np.count_nonzero(energy < 0.99 * momentum)) > 0.05 * len(pt):
            leave_out("energy", f"{given['energy']} is below the momentum for {below:,} of {len(pt):,} particles.")
        elif "pdg" in columns and (ratio := _off_by(masses[soft], columns["pdg"][soft])) is not None:
            found = f"The mass that energy and momentum give is {ratio:.3g} times that of the species."
            leave_out("energy", f"{found} Check the unit of the momenta: in 1/fm, it would be 5.07 times.")
    if {"mass", "pdg"} <= columns.keys() and (ratio := _off_by(columns["mass"], columns["pdg"])) is not None:
        leave_out("mass", f"The masses in {given['mass']} are {ratio:.3g} times those of the species.")


def check_impact_parameter(draft: Draft, sample: Events) -> None:
    if "b" in sample.events and is_a_count(sample.events["b"]):
        draft.notes.append(f"{draft.input.events['b']} varies over whole numbers only, so it is no impact parameter.")
        draft.set("events", "b", None)


def check_charge(draft: Draft, sample: Events) -> None:
    columns, given = _floats(sample), draft.input.particles[0]
    charge, codes = columns.get("charge"), columns.get("pdg")
    lacks_signs = codes is not None and np.count_nonzero(codes == 211) > 20 and not (codes < 0).any()
    if lacks_signs:
        harm = "baryon number and strangeness" if charge is not None else "charge and other quantum numbers"
        draft.warnings.append(
            f"{given['pdg']} is never negative. Either the file has no antiparticles, or their {harm} will be wrong."
        )
    if charge is None:
        return
    if codes is None or lacks_signs:
        if len(charge) > 20 and not (charge < 0).any():
            draft.warnings.append(
                f"{given['charge']} is never negative: it has {tally(charge)}. Check that it is the charge."
            )
        return
    expected = species.compute("charge", codes)
    known = np.isfinite(expected)
    if not (differs := known & ~(np.abs(charge - expected) < 0.01)).any():
        return
    first = int(np.argmax(differs))
    found = (
        f"The charge ({given['charge']}) contradicts pdg for {differs.sum():,} of the first {known.sum():,} particles: "
        f"one with the code {codes[first]:.0f} has {charge[first]:g}."
    )
    if differs.sum() > 0.2 * np.count_nonzero(expected[known]) and not charge.min() < 0 < charge.max():
        draft.set("particles", "charge", None)
        draft.warnings.append(f"{found} It is left out, so that the charge comes from pdg.")
    elif differs.sum() > 0.005 * known.sum():
        remedy = "give `charge: null`" if "preset" in draft.section else "remove charge"
        draft.warnings.append(f"{found} It is used. To take the charge from pdg, {remedy} under input.particles.")
    else:
        draft.notes.append(found)
