"""A collection's PDG codes and charges, from branches whose values bear that out, and with its momenta its columns."""

import re

import numpy as np

from hepcorr.arrays import Array
from hepcorr.inspection.candidates import Collection
from hepcorr.inspection.first_values import is_marker, is_whole, tally
from hepcorr.inspection.inspected_file import Draft, Rows
from hepcorr.inspection.momenta import momentum_columns
from hepcorr.inspection.pdg_codes import agreement, could_be_charge, holds_codes, holds_epos_ids, looks_like_charge
from hepcorr.inspection.spellings import quoted, words
from hepcorr.read.conventions.particle_codes import to_pdg


def _scaled(name: str, values: Array) -> str:
    """The expression that gives the charge in units of e."""
    charged = values[(values != 0) & ~is_marker(values)].astype(np.float64)
    if values.dtype == np.uint8 and (values > 127).any():
        return f"where({name} > 127, {name} - 256, {name})"
    return f"{name} / 3" if len(charged) and np.mean(charged % 3 == 0) > np.mean(np.abs(charged) == 1) else name


def _follows_direction(values: Array, columns: dict[str, str], rows: Rows) -> bool:
    """A side of the detector is ±1 too."""
    directions = (rows[columns[column]] for column in ("eta", "phi", "px", "py", "pz") if column in columns)
    return any(abs(np.mean(np.sign(values) * np.sign(np.nan_to_num(other)))) > 0.8 for other in directions)


def charge_branch(collection: Collection, columns: dict[str, str], rows: Rows, draft: Draft) -> str | None:
    named = [
        name for name in collection.likeliest(collection.named("charge")) if name not in collection.named("mother")
    ]
    plain = [name for name in named if name in collection.named("plain charge")]
    if not len(rows):
        return quoted(plain[0]) if plain else None
    free = [name for name in collection.branches if name not in (*named, *collection.kinematics.values())]
    small = [name for name in named if could_be_charge(rows.branches[name])]
    # A count such as nCharged has small whole values too.
    small = [name for name in small if name in plain or (rows.branches[name] < 0).any()]
    scaled = {name: _scaled(quoted(name), np.nan_to_num(rows.branches[name])) for name in (*small, *free)}
    likely = [name for name in small if looks_like_charge(rows[scaled[name]])]
    if "pdg" in columns:
        agreeing = [name for name in small if agreement(rows[scaled[name]], rows[columns["pdg"]]) > 0.9]
        # Codes without a sign leave the charge to a branch, whatever that is called.
        if not (rows[columns["pdg"]] < 0).any():
            likely += _unnamed(free, collection, columns, rows)[:1]
        found = agreeing or likely or small
    else:
        found = likely or _unnamed(free, collection, columns, rows) or small
    if not found:
        if plain and "pdg" not in columns:
            draft.warnings.append(
                f"{plain[0]} has {tally(rows.branches[plain[0]])}, so it is not taken for the charge."
            )
        return None
    name = found[0]
    found = [name, *(other for other in found if not np.array_equal(rows[scaled[other]], rows[scaled[name]]))]
    if name not in named or (len(found) > 1 and "pdg" not in columns):
        choices = f" The values cannot tell it from {' or '.join(found[1:])}." if found[1:] else ""
        draft.warnings.append(
            f"{name} is taken for the charge, as it has {tally(rows.branches[name])}.{choices} Check that."
        )
        for other in found[1:]:
            draft.offer("particles", "charge", scaled[other])
    if scaled[name].endswith("/ 3"):
        draft.warnings.append(f"{name} looks like three times the charge, and is divided by 3.")
    return scaled[name]


def _unnamed(names: list[str], collection: Collection, columns: dict[str, str], rows: Rows) -> list[str]:
    others = [name for hint in ("mother", "daughter", "status", "label") for name in collection.named(hint)]
    return [
        name
        for name in names
        if name not in others
        and looks_like_charge(values := rows.branches[name])
        and not _follows_direction(values, columns, rows)
    ]


def sign_of_charge(collection: Collection, rows: Rows) -> str | None:
    """From q/p, or from a flag of positive particles."""
    curvatures = [name for name in collection.named("curvature") if (rows.branches[name] < 0).any()]
    flags = [name for name in collection.named("positive") if set(np.unique(rows.branches[name])) == {0, 1}]
    if curvatures:
        return f"sign({quoted(curvatures[0])})"
    return f"2 * {quoted(flags[0])} - 1" if flags else None


def with_pdg_codes(collection: Collection, rows: Rows, draft: Draft) -> Rows:
    """The rows, with EPOS's ids translated if the collection has these and no PDG codes."""
    if any(holds_codes(values, named=False) for values in rows.branches.values()):
        return rows
    for name, values in rows.branches.items():
        if holds_epos_ids(values) and name not in collection.named("mother"):
            draft.section["codes"] = "epos"
            draft.warnings.append(
                f"{name} has the ids of EPOS, such as ±120 for pions. They are turned into PDG codes."
            )
            return Rows(rows.event, {**rows.branches, name: to_pdg("epos", values)})
    return rows


def _codes(collection: Collection, rows: Rows, draft: Draft) -> str | None:
    named = collection.named("pdg")
    others = [name for name in collection.branches if name not in collection.named("mother")]
    if not len(rows):
        return next((quoted(name) for name in collection.likeliest(named) if "pdg" in name.lower()), None)
    fitting = [name for name in others if holds_codes(rows.branches[name], named=name in named)]
    fitting = sorted(collection.likeliest(fitting), key=lambda name: name not in named)
    charges = [values for values in rows.branches.values() if looks_like_charge(values)]

    def agrees(name: str) -> bool:
        return any(agreement(np.sign(charge), rows.branches[name]) > 0.9 for charge in charges)

    if not fitting:
        for name in named:
            is_likely = re.search(r"pdg|\bpid\b|^id$", words(collection.own_name(name)))
            if name in others and is_whole(rows.branches[name]) and is_likely:
                draft.warnings.append(
                    f"{name} does not seem to hold PDG codes, and is left out. It has {tally(rows.branches[name])}."
                )
        return None
    best, *rest = sorted(fitting, key=lambda name: not agrees(name))
    if rest:
        draft.warnings.append(f"{' and '.join(fitting)} hold PDG codes. {best} is taken for the particle's own.")
    return quoted(best)


def particle_columns(collection: Collection, rows: Rows, draft: Draft) -> dict[str, str]:
    columns = momentum_columns(collection, rows, draft)
    signed = columns.pop("charge", None)
    pdg = _codes(collection, rows, draft)
    charge = signed or charge_branch(collection, columns | ({"pdg": pdg} if pdg else {}), rows, draft)
    if not charge and not pdg:
        charge = sign_of_charge(collection, rows)
    return columns | {column: text for column, text in (("charge", charge), ("pdg", pdg)) if text}
