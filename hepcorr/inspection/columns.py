"""A collection's columns, with PDG codes and charges from branches whose values bear that out."""

import re

import numpy as np

from hepcorr.inspection.candidates import Collection
from hepcorr.inspection.charges import charge_branch, sign_of_charge
from hepcorr.inspection.codes import agreement, holds_codes, holds_epos_ids, looks_like_charge
from hepcorr.inspection.inspected import Draft, Rows
from hepcorr.inspection.momenta import momentum_columns
from hepcorr.inspection.spellings import quoted, words
from hepcorr.inspection.survey import is_whole, tally
from hepcorr.read.conventions.particle_codes import to_pdg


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
