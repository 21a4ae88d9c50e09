"""The cut that leaves each particle once, where a record also holds decayed parents or secondaries."""

from collections.abc import Iterator

import numpy as np

from hepcorr.arrays import Mask
from hepcorr.config.input import SELECT
from hepcorr.inspection import status
from hepcorr.inspection.candidates import Collection
from hepcorr.inspection.event_record import Record, points_nowhere, share
from hepcorr.inspection.first_values import is_whole, tally
from hepcorr.inspection.inspected_file import Draft
from hepcorr.inspection.pdg_codes import are_known, cut_on_lifetime, cut_on_mass, holds_codes
from hepcorr.inspection.spellings import quoted
from hepcorr.inspection.status import Cut


class _Search:
    def __init__(self, collection: Collection, record: Record) -> None:
        self.collection, self.record, self.rows = collection, record, record.rows
        used = " ".join(record.columns.values()).replace("(", " ").replace(")", " ").split()
        self.integers = [
            quoted(name)
            for name, values in self.rows.branches.items()
            if quoted(name) not in used
            and is_whole(values)
            and values.min() != values.max()
            and not holds_codes(values, named=False)
        ]
        self.undecided: list[str] = []
        """Cuts that may be needed."""

    def named(self, *hints: str) -> list[str]:
        mothers = self.collection.named("mother") if hints != ("mother",) else []
        names = (quoted(name) for hint in hints for name in self.collection.named(hint) if name not in mothers)
        return [name for name in dict.fromkeys(names) if name in self.integers]

    def flags(self, hint: str) -> list[str]:
        return [name for name in self.named(hint) if np.isin(self.rows[name], (0, 1)).all()]

    def _repeats(self, name: str) -> bool:
        """A status is shared by many rows of an event, and an index is not."""
        return len(np.unique(np.stack([self.rows.event, self.rows[name]]), axis=1).T) < 0.7 * len(self.rows)

    def by_species(self) -> Iterator[Cut]:
        """A branch of any name will do, but the less its name says, the cleaner it must separate the species."""
        record, lives = self.record, self.record.lives
        named = self.named("status", "final", "daughter")
        if lives is None:
            return
        unnamed = [name for name in self.integers if name not in (*named, *self.named("mother"))]
        for name in named + (unnamed if lives.short.any() else []):
            cuts = []
            if name not in self.named("status"):
                cuts.append(Cut(points_nowhere(name, self.rows[name]), "the others are of short-lived species"))
            if name not in self.named("daughter") and (cut := status.by_species(record, name)):
                cuts += [cut] if name in named or " in " not in cut.text or self._repeats(name) else []
            for cut in cuts:
                kept = self.rows.passing(cut.text)
                held = share(kept, record.witnesses)
                if status.separates(record, kept) and held > 0.1:
                    is_clean = "pdg" in record.columns and held > 0.97 and share(~kept, lives.short) > 0.9
                    if name in named or is_clean:
                        yield cut
                    elif held > 0.5:
                        self.undecided.append(cut.text)

    def by_mothers(self, kept: Mask) -> Iterator[Cut]:
        """Among the rows that are kept so far, some may be the mothers of others."""
        record, lives = self.record, self.record.lives
        for name in self.named("mother"):
            first = points_nowhere(name, self.rows[name])
            primaries = self.rows.passing(first) & kept
            if (mothers := record.mothers(self.rows[name])) is None:
                # It may be an id that is not the row's place, or point into a record that was not stored.
                self.undecided += [first] if kept.all() and 0 < primaries.mean() < 1 else []
                continue
            parents = np.isin(np.arange(len(kept)), mothers[kept]) & kept & ~record.beams
            if share(parents, kept) < 0.005:
                continue
            if lives is None:
                if record.conserves_charge(primaries) and not record.all_conserve_charge:
                    yield Cut(first, "only with this cut is the net charge the same in every event")
                self.undecided.append(first)
            elif share(lives.short, parents) > 0.1 and "pdg" in record.columns:
                pdg = record.columns["pdg"]
                codes = self.rows[pdg]
                decayed = [code for code in np.unique(codes[parents]) if share(parents, codes == code) > 0.5]
                text = cut_on_lifetime(pdg, codes[~np.isin(np.abs(codes), np.abs(decayed))])
                choices = (first,) if share(lives.stable, parents) > 0.05 else ()
                yield Cut(text, f"by {name}, the other species are listed beside their daughters", choices)
            elif share(primaries, kept & ~record.beams) > 0.005 and not (primaries & lives.short).any():
                reason = "the others come from long-lived particles, as secondaries in a detector do"
                if not record.are_softer(mothers):
                    reason += (
                        ". But many are harder than their mothers, so the evidence is not enough. Remove the cut if "
                        f"{name} points into a record that was not stored"
                    )
                yield Cut(first, reason)
            else:
                self.undecided.append(first)

    def by_convention(self) -> Iterator[Cut]:
        record, lives = self.record, self.record.lives
        for name in self.named("status"):
            if name not in self.flags("final"):
                if cut := status.by_convention(record, name, self.collection.is_called("generated")):
                    yield cut
                self.undecided += status.choices_of(name, self.rows[name])
        marks = [(f"{name} == 1", "it is a flag") for name in self.flags("final")]
        marks += [
            (points_nowhere(name, self.rows[name]), "the others have daughters") for name in self.named("daughter")
        ]
        for text, reason in marks:
            kept = self.rows.passing(text)
            breaks_charge = record.all_conserve_charge and not record.conserves_charge(kept)
            if 0 < kept.mean() < 1 and not breaks_charge and (lives is None or share(lives.stable, ~kept) < 0.5):
                yield Cut(text, f"{reason}, and nothing in the data speaks against it")
            self.undecided += [text] if 0 < kept.mean() < 1 else []

    def cuts(self) -> list[Cut]:
        record, kept = self.record, np.ones(len(self.rows), np.bool_)
        cut = next(self.by_species(), None)
        if cut is None and self.collection.is_measured:
            self.undecided = [
                text for name in self.named("status") for text in status.choices_of(name, self.rows[name])
            ]
            return []
        cuts = [cut] if cut else []
        kept = self.rows.passing(cut.text) if cut else kept
        if cut:
            self.undecided.clear()
        primaries = [f"{name} == 1" for name in self.flags("primary")] + [f"{name} == 0" for name in self.flags("fake")]
        for text in primaries if self.collection.is_generated or cut else []:
            if 0 < share(self.rows.passing(text), kept) < 1:
                cuts.append(Cut(text, "the flag tells the primaries of a generated record from the secondaries"))
                kept = kept & self.rows.passing(text)
                break
        if not cuts and not self.collection.is_reconstructed:
            self.undecided += primaries
        cut = next(self.by_mothers(kept), None)
        if not cuts and not cut:
            cut = next(self.by_convention(), None)
        if not cuts and not cut and record.lives and record.lives.short.mean() > 0.02:
            if "pdg" in record.columns:
                text = cut_on_lifetime(record.columns["pdg"], self.rows[record.columns["pdg"]])
            else:
                text = cut_on_mass(record.columns["mass"], self.rows[record.columns["mass"]], record.lives)
            if record.conserves_charge(self.rows.passing(text)) and not record.all_conserve_charge:
                return [Cut(text, "only without the short-lived species is the net charge the same in every event")]
            self.undecided.append(text)
        if cut:
            self.undecided.clear()
        return cuts + ([cut] if cut else [])


def _ambiguity(search: _Search, choices: list[str]) -> str:
    lives, rows = search.record.lives, search.rows
    names = [name for name in search.integers if any(text.startswith(f"{name} ") for text in choices)]
    facts = [f"{name} has {tally(rows[name])}" for name in names]
    if lives is not None and lives.short.any():
        kind = "short-lived"
        if pdg := search.record.columns.get("pdg"):
            kind += " or unknown" * (not are_known(rows[pdg][lives.short]).all())
        facts.append(f"{np.count_nonzero(lives.short):,} of the first {len(rows):,} rows are of {kind} species")
    return f"{'; '.join(facts)}. The evidence is not enough to say which rows are final or primary particles"


def final_cut(collection: Collection, record: Record, draft: Draft) -> str | None:
    """The cut, which is also reported with its numbers, and with the choices if the evidence leaves some."""
    if not len(rows := record.rows):
        names = collection.named("status")
        draft.warnings += [
            f"With no particles, what {name} means could not be checked. It is not used." for name in names
        ]
        return None
    search = _Search(collection, record)
    cuts = search.cuts()
    text = " and ".join(cut.text for cut in cuts)
    kept = np.ones(len(rows), np.bool_)
    for cut in cuts:
        before, kept = np.count_nonzero(kept), kept & rows.passing(cut.text)
        warning = f"`{cut.text}` keeps {np.count_nonzero(kept):,} of the first {before:,} rows: {cut.reason}."
        if cut.choices:
            warning += f" The evidence is not enough to rule out {' or '.join(f'`{one}`' for one in cut.choices)}."
        draft.warnings.append(warning)
        for choice in cut.choices:
            draft.offer("particles", SELECT, " and ".join(choice if one is cut else one.text for one in cuts))
    if choices := list(dict.fromkeys(search.undecided)):
        listed = " or ".join(f"`{choice}`" for choice in choices)
        action = "no further cut is made" if cuts else "all are kept"
        draft.warnings.append(f"{_ambiguity(search, choices)}, so {action}. If that is wrong, select {listed}.")
        for choice in choices:
            whole = f"{text} and {choice}" if text else choice
            draft.offer("particles", SELECT, whole, f"keeps {np.count_nonzero(rows.passing(whole)):,} of {len(rows):,}")
    return text or None
