"""Which values of a status mark the final particles. Every generator has its own convention."""

from dataclasses import dataclass

import numpy as np

from hepcorr.arrays import Array, Mask
from hepcorr.inspection.event_record import Record, share

# PYTHIA has the most, at about 50 of each sign.
_MOST_VALUES = 120
# In HepMC: decayed particles, those for documentation, and the beams.
_NOT_FINAL = (2, 3, 4)


@dataclass(frozen=True)
class Cut:
    text: str
    reason: str
    choices: tuple[str, ...] = ()
    """The other cuts that the evidence allows."""


def _one_of(name: str, values: list[int]) -> str:
    return f"{name} == {values[0]}" if len(values) == 1 else f"{name} in {values}"


def _final_looking(record: Record, status: Array) -> dict[int, float]:
    """The values whose rows have the species of a final state, each with its share of the stable hadrons."""
    lives, values = record.lives, np.unique(status).astype(np.int64).tolist()
    if lives is None or len(values) > _MOST_VALUES:
        return {}
    groups = {value: status == value for value in values}
    held = {value: share(rows, record.witnesses) for value, rows in groups.items()}
    short = {value: share(lives.short, rows) for value, rows in groups.items()}
    # Some generators leave a few resonances undecayed.
    allowed = 0.03 + 1.5 * min((short[value] for value in values if held[value] > 0.1), default=0)
    return {
        value: held[value]
        for value, rows in groups.items()
        if held[value] and short[value] <= min(allowed, 0.4) and share(lives.stable, rows) > 0.3
    }


def separates(record: Record, kept: Mask) -> bool:
    """Whether what a cut removes is of other species than a final state."""
    if record.lives is None or kept.all():
        return False
    lives, unstable = record.lives, ~record.lives.stable | record.beams
    if lives.short.any() and share(~kept, lives.short) > 0.6 and share(unstable, ~kept) > 0.3:
        return share(lives.short, ~kept) > 3 * share(lives.short, kept)
    return share(unstable, ~kept) > 0.9


def by_species(record: Record, name: str) -> Cut | None:
    status = record.rows[name]
    final = _final_looking(record, status)
    # Where both signs look final, the negative ones are holes or earlier copies.
    values = [value for value in final if value >= 0] or list(final)
    if not values or record.lives is None:
        return None
    reason = "only these have the long-lived species of a final state"
    widest = _one_of(name, values)
    if values[0] >= 0 and (status < 0).any() and share(np.isin(status, values), status >= 0) > 0.95:
        cut = Cut(widest if len(values) == 1 and values[0] <= 1 else f"{name} {'>' if values[0] else '>='} 0", reason)
    elif len(values) == 1:
        cut = Cut(widest, reason)
    else:
        single = [f"{name} == {value}" for value in sorted(values, key=lambda value: -final[value])[:4]]
        usual = [f"{name} == {value}" for value in (1, 0) if value in values and final[value] > 0.45]
        whole = [text for text in (*usual, widest) if record.conserves_charge(record.rows.passing(text))]
        best = (whole or usual or [widest])[0]
        others = tuple(text for text in (widest, *single) if text != best)
        cut = Cut(best, "these have the long-lived species of a final state", () if len(whole) == 1 else others)
    return cut if separates(record, record.rows.passing(cut.text)) else None


def choices_of(name: str, status: Array) -> list[str]:
    """For a status whose meaning the data do not show."""
    values, counts = np.unique(status.astype(np.int64), return_counts=True)
    signs = [f"{name} {'>=' if 0 in values else '>'} 0"] if values[0] < 0 <= values[-1] else []
    return signs + [f"{name} == {value}" for value in sorted(values[np.argsort(-counts)[:5]])]


def by_convention(record: Record, name: str, is_generated: bool) -> Cut | None:
    """Where the species do not tell. A detector's tracks have a status too, so a 1 among the values proves nothing."""
    status, rows = record.rows[name], record.rows
    values = set(np.unique(status).tolist())
    if not record.all_conserve_charge:
        whole = [text for text in choices_of(name, status) if record.conserves_charge(rows.passing(text))]
        if whole and len({rows.passing(text).tobytes() for text in whole}) == 1:
            return Cut(whole[0], "only with this cut is the net charge the same in every event")
    if min(values) < 0 and share((status > 80) & (status < 100), status > 0) > 0.8:
        return Cut(f"{name} > 0", "the values are PYTHIA's, in which a negative one has decayed or branched")
    has_beams = 4 in values and share(record.beams, status == 4) > 0.9
    if 1 in values and (has_beams or (is_generated and values <= {1, *_NOT_FINAL} and 2 in values)):
        if record.all_conserve_charge and not record.conserves_charge(status == 1):
            return None
        reason = "the values are those of HepMC, in which 1 is final"
        return Cut(f"{name} == 1", reason, () if has_beams else (f"{name} == 2",))
    return None
