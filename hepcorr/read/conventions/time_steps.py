"""Trees of transport models, in which an entry is an event at one time: SMASH, UniGen and McDst.

They get two further branches. `final_step` marks the entry with the event's last time, and `final_particle` the
particles that belong to their entry's time and have not decayed.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import awkward as ak
import numpy as np

from hepcorr.arrays import Array, Ints, Mask
from hepcorr.config.input import SELECT
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import InputError
from hepcorr.read.buffers import jagged, offsets_of, reduce_lists, to_values
from hepcorr.read.conventions.made_branches import DECAYED_PARTICLES, FINAL_PARTICLE, MadeBranches
from hepcorr.read.reading import Reading
from hepcorr.read.table import NamedBranches

PILED_TIME_STEPS = Code(
    "piled_time_steps",
    "A time step also holds the particles of the earlier ones, and the file has no `fIndex` to tell them apart.",
    "Use files that have that branch.",
    outcome="withheld",
)
TIME_STEPS_AS_EVENTS = Code(
    "time_steps_as_events",
    "The entries show each event at several times, and each entry is taken for an event.",
    "Set `input.events.select` to `final_step`.",
    outcome="withheld",
)
SPLIT_EVENTS = Code(
    "split_events",
    "SMASH spread its largest events over several entries, and each entry is taken for an event.",
    "Set `input.events.select` to `final_step`.",
    outcome="withheld",
)
LOST_PARTICLES = Code(
    "lost_particles",
    "SMASH spread its largest events over several entries. They are joined, but SMASH lost one particle at each break.",
    "That is one in 500,000. For a charge that is conserved exactly, use SMASH's OSCAR output.",
    outcome="mended",
)
UNFINISHED_EVENTS = Code(
    "unfinished_events",
    "Some of SMASH's events never get an impact parameter, though others do. They are left out.",
    "Keep events of other modes than the collider in files of their own.",
    outcome="mended",
)
REPEATED_EVENT_NUMBERS = Code(
    "repeated_event_numbers",
    "Neighbouring entries of SMASH have the same event number and time, and a single particle each, as in its initial "
    "conditions. Each would be taken for an event.",
    "Use SMASH's final particles.",
    outcome="withheld",
)
NO_IMPACT_PARAMETER = Code(
    "no_impact_parameter",
    "`input.events.select` cuts on SMASH's `impact_b`, which is always −1 outside the collider mode.",
    "Set `input.events.select` to `final_step`.",
    outcome="withheld",
)

FINAL_STEP = "final_step"
_MARKS = ("impact_b", "tcounter", "fStepNr", "fParticles")
# An analysis that uses one of these shows that the user chooses the times.
_TIMES = ("tcounter", "current_t", "fStepNr", "fStepT")
# SMASH's buffer held 10,000 particles at first, and now holds 500,000.
_BUFFER_UNIT = 10_000
_SAMPLE = 200


class _StepMarks(NamedTuple):
    final: Mask
    continued: Mask
    """The entry's particles go on in the next."""
    repeats: int = 0
    """Entries of one particle with the same event and time as the next. Larger ones are events, joined by hadd."""
    unfinished: int = 0
    """Events whose last block has no impact parameter, though those of others have."""


def _superseded(labels: list[Array], steps: Array) -> Mask:
    """Whether an event has a later time. Numbers may start again, as after hadd, and ensembles take turns."""
    event, *ensemble = labels
    keys = [*ensemble, np.cumsum(np.diff(event, prepend=event[:1]) != 0)]
    order = np.lexsort(keys)
    same = np.all([key[order][1:] == key[order][:-1] for key in keys], axis=0)
    superseded = np.zeros(len(steps), dtype=np.bool_)
    superseded[order[:-1]] = same & (steps[order][1:] > steps[order][:-1])
    return superseded


def _names_any(branches: set[str], words: tuple[str, ...]) -> bool:
    return any(word in name for name in branches for word in words)


class Steps(MadeBranches):
    def __init__(self, reading: Reading, branches: NamedBranches) -> None:
        self._is_smash = branches.has("impact_b") or branches.has("tcounter")
        self._header = "Event." if branches.has("Event.fStepNr") else ""
        collection = "Particle." if self._header else "fParticles."
        of_unigen = not self._is_smash and branches.has(f"{collection}fPx")
        made = {FINAL_STEP: self._is_smash or of_unigen, FINAL_PARTICLE: of_unigen}
        offered = {name for name, is_made in made.items() if is_made and not branches.has(name)}
        if self._header:
            offered |= {name for name in reading.branches if name.startswith(self._header) and branches.has(name)}
        super().__init__(branches, collection, offered)

    def _own_header(self, name: str, start: int, stop: int) -> ak.Array:
        """McDst has a list of headers, to which a converter may add one for each time step. The last is the entry's."""
        values = self._branches.peek(name, start, stop)
        return values[:, -1:] if self._header and values.ndim > 1 else values

    def _of_entries(self, name: str, absent: int | None = None) -> Array:
        entries = self._branches.entries
        if absent is not None and not self._branches.has(name):
            return np.full(entries, absent)
        flat, _ = to_values(self._own_header(name, 0, entries), name)
        if len(flat) != entries:
            raise InputError(f"'{name}' does not have one value in each entry, so the last time step cannot be found.")
        return flat

    @cached_property
    def _step_numbers(self) -> Array:
        return self._of_entries("tcounter" if self._is_smash else f"{self._header}fStepNr", 0)

    @cached_property
    def _survey(self) -> _StepMarks:
        if self._is_smash:
            return self._smash_survey()
        final = ~_superseded([self._of_entries(f"{self._header}fEventNr", 0)], self._step_numbers)
        return _StepMarks(final, np.zeros_like(final))

    def _smash_survey(self) -> _StepMarks:
        labels = [self._of_entries("ev", 0), self._of_entries("ens", 0)]
        final = ~_superseded(labels, self._step_numbers)
        again = np.zeros_like(final)
        if self._branches.has("ev"):
            again[:-1] = np.all([np.diff(key) == 0 for key in (*labels, self._step_numbers)], axis=0)
        sizes = self._of_entries("npart", 0)
        buffer = sizes.max(initial=0)
        continued = again & (sizes == buffer) & (buffer % _BUFFER_UNIT == 0)
        if not (continued[:-1] & (sizes[1:] < buffer)).any():  # equal events, and no block with a remainder
            continued[:] = False
        # In collider mode, only the last block has an impact parameter. In the other modes, none has.
        unfinished = 0
        if (has_impact := self._of_entries("impact_b", -1) != -1).any():
            unfinished = int(np.count_nonzero(final & ~continued & ~has_impact)) * self._branches.has("tcounter")
            final &= has_impact
        repeats = int(np.count_nonzero((again & (sizes <= 1) & final)[:-1] & final[1:]))
        return _StepMarks(final & ~continued, continued, repeats, unfinished)

    def _final_step(self, start: int, stop: int) -> Mask:
        if start == stop:
            return np.zeros(0, dtype=np.bool_)
        if self._is_smash and not self._branches.has("tcounter") and (self._of_entries("impact_b") == -1).all():
            raise InputError(
                "impact_b is always -1 and there is no branch 'tcounter', so an event's last block cannot be told. "
                "Keep tcounter and ev in the file, or if it has only last blocks, set input.events.select to null."
            )
        return self._survey.final[start:stop]

    def _of_own_step(self, start: int, stop: int) -> Mask:
        """UniGen's converter for UrQMD adds each step to the earlier ones, with fIndex starting again."""
        index, offsets = self._lists("fIndex", start, stop)
        counts, steps = np.diff(offsets), self._step_numbers[start:stop]
        begins = np.ones(len(index), dtype=np.bool_)
        begins[1:] = index[1:] <= index[:-1]
        begins[offsets[:-1][counts > 0]] = True
        if (odd := (steps > 0) & (reduce_lists("count", begins, offsets) > steps + 1)).any():
            raise InputError(
                f"in entry {start + np.argmax(odd)}, fIndex starts again more often than there are time steps, so the "
                f"last step's particles cannot be told. Replace {FINAL_PARTICLE} in input.particles.select."
            )
        passed = offsets_of(begins)
        return np.asarray((passed[1:] == np.repeat(passed[offsets[1:]], counts)) | np.repeat(steps == 0, counts))

    @cached_property
    def _marks_final_as_negative(self) -> bool:
        return bool((self._lists("fDecay", 0, min(self._branches.entries, _SAMPLE))[0] < 0).any())

    def _undecayed(self, start: int, stop: int) -> tuple[Mask, Ints]:
        """fDecay is -1 for a final particle, and then 0 marks a decay. But some converters write 0 for all."""
        decays, offsets = self._lists("fDecay", start, stop)
        final = decays < 0
        if not final.all() and not self._marks_final_as_negative:
            has_marks = reduce_lists("count", final, offsets) > 0  # after hadd, later events may
            final |= (decays == 0) & ~np.repeat(has_marks, np.diff(offsets))
        return final, offsets

    def _final_particle(self, start: int, stop: int) -> ak.Array:
        if self._has("fDecay"):
            final, offsets = self._undecayed(start, stop)
        else:
            px, offsets = self._lists("fPx", start, stop)
            final = np.ones(len(px), dtype=np.bool_)
        if self._header and self._has("fStatus"):  # PYTHIA's, which is negative unless the particle is final
            final &= self._lists("fStatus", start, stop)[0] >= 0
        if start < stop and self._step_numbers[start:stop].any() and self._has("fIndex"):
            final &= self._of_own_step(start, stop)
        return jagged(final, offsets)

    def read(self, name: str, start: int, stop: int) -> ak.Array:
        if name == FINAL_STEP:
            return ak.Array(self._final_step(start, stop))
        return self._final_particle(start, stop) if name == FINAL_PARTICLE else self._own_header(name, start, stop)

    @cached_property
    def block_starts(self) -> Ints | None:
        continued = self._survey.continued
        if not continued.any():
            return None
        return np.maximum.accumulate(np.where(np.append(False, continued), 0, np.arange(len(continued) + 1)))

    def may_go_on(self) -> bool:
        if len(np.unique(self._of_entries("ev" if self._is_smash else f"{self._header}fEventNr", 0))) != 1:
            return False
        if self._is_smash:
            return bool(self._of_entries("impact_b", -1)[-1] == -1)
        return bool(self._step_numbers[-1] + 1 < self._of_entries(f"{self._header}fNes", 0)[-1])

    def _piles_up_unmarked(self) -> bool:
        """Whether, with no fIndex to show it, the first later step begins with the particles of the one before."""
        later = np.flatnonzero(self._step_numbers[1:] > self._step_numbers[:-1])
        if not len(later) or self._has("fIndex"):
            return False
        px, (_, middle, end) = self._lists("fPx", int(later[0]), int(later[0]) + 2)
        return bool(0 < 2 * middle < end and np.array_equal(px[:middle], px[middle : 2 * middle]))

    def diagnostics(self, reading: Reading) -> Iterator[Diagnostic]:
        input, needed = reading.input, reading.needed_branches
        if not self._branches.entries or (self._is_smash and not self._branches.has("pdgcode")):
            return
        if FINAL_STEP in self.offered:
            yield from self._of_blocks(input.events[SELECT].names if SELECT in input.events else frozenset(), needed)
        if FINAL_PARTICLE in self.offered:
            chosen = _names_any(needed, (FINAL_PARTICLE, "fDecay", "fIndex", "fStatus"))
            if not chosen and not ak.all(self._final_particle(0, min(self._branches.entries, _SAMPLE))):
                yield DECAYED_PARTICLES(
                    "Particles that have decayed, or that belong to earlier time steps, are read along with the final "
                    f"ones. Add {FINAL_PARTICLE} to input.particles.select."
                )
            if self._piles_up_unmarked():
                yield PILED_TIME_STEPS(
                    "A later time step also holds the particles of the earlier ones, and all are read, since there is "
                    f"no branch {self._collection}fIndex to tell them apart. Use the files that have it."
                )

    def _of_blocks(self, cut_on: frozenset[str], needed: set[str]) -> Iterator[Diagnostic]:
        survey, remedy = self._survey, f"Set input.events.select to {FINAL_STEP}."
        if survey.continued.any():
            spread = "SMASH has spread its largest blocks over several entries."
            if FINAL_STEP in cut_on:
                yield LOST_PARTICLES(f"{spread} They are joined, but SMASH lost one particle at each break.")
            else:
                yield SPLIT_EVENTS(f"{spread} Each is taken for an event. {remedy}")
        if survey.unfinished:
            yield UNFINISHED_EVENTS(
                f"{survey.unfinished:,} events never get an impact parameter, though others do, and are left out as "
                "unfinished. If they are of another mode than SMASH's collider, keep them in files of their own.",
            )
        if 2 * survey.repeats > np.count_nonzero(survey.final):
            yield REPEATED_EVENT_NUMBERS(
                "Most entries have the same ev, ens and tcounter as their neighbour, and no more than one particle, as "
                "in SMASH's initial conditions. Each would be taken for an event. Use the file of final particles."
            )
        if FINAL_STEP in cut_on or _names_any(needed, _TIMES):
            return
        if "impact_b" in cut_on:
            if (self._of_entries("impact_b") == -1).all():
                yield NO_IMPACT_PARAMETER(
                    f"impact_b is always -1, as outside SMASH's collider mode, so it marks no event. {remedy}"
                )
        elif not (survey.final | survey.continued).all():
            yield TIME_STEPS_AS_EVENTS(
                f"The entries show each event at several times, and each is taken for an event. {remedy}"
            )


def time_steps(reading: Reading, branches: NamedBranches) -> Steps | None:
    """None for any other kind of tree."""
    if not any(mark in name for name in branches.names() for mark in _MARKS):
        return None
    steps = Steps(reading, branches)
    return steps if steps.offered else None


def join_blocks(name: str, array: ak.Array, block_starts: Ints, entries: int) -> ak.Array:
    """The last `entries` of `array`, with all of a block's particles in its last entry, and none in the others.

    `block_starts` has a place in `array` for each of these entries, and for their end.
    """
    if name == "npart":
        return ak.Array(np.diff(offsets_of(ak.to_numpy(array))[block_starts]))
    if array.ndim == 1:
        return array[len(array) - entries :]
    lists = array.layout.to_ListOffsetArray64(True)
    return jagged(ak.Array(lists.content), np.asarray(lists.offsets.data)[block_starts])
