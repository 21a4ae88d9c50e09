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
from hepcorr.read.reading import Reading
from hepcorr.read.table import NamedBranches

DECAYED_PARTICLES = Code(
    "decayed_particles",
    "Particles that have decayed, belong to earlier time steps or were made in the detector are read along with the "
    "final ones.",
    "Add `final_particle` to `input.particles.select`.",
    outcome="withheld",
)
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

FINAL_STEP, FINAL_PARTICLE = "final_step", "final_particle"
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


class Steps:
    def __init__(self, branches: NamedBranches) -> None:
        self._branches = branches
        self._is_smash = branches.has("impact_b") or branches.has("tcounter")
        self._header = "Event." if branches.has("Event.fStepNr") else ""
        self._particles = "Particle." if self._header else "fParticles."
        of_unigen = not self._is_smash and branches.has(f"{self._particles}fPx")
        offered = {FINAL_STEP: self._is_smash or of_unigen, FINAL_PARTICLE: of_unigen}
        self.offered = {name for name, is_offered in offered.items() if is_offered and not branches.has(name)}

    def _of_entries(self, name: str, absent: int | None = None) -> Array:
        entries = self._branches.entries
        if absent is not None and not self._branches.has(name):
            return np.full(entries, absent)
        flat, _ = to_values(self._branches.peek(name, 0, entries), name)  # McDst has lists of one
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

    def _lists(self, member: str, start: int, stop: int) -> tuple[Array, Ints]:
        name = self._particles + member
        flat, offsets = to_values(self._branches.peek(name, start, stop), name)
        if offsets is None:
            raise InputError(f"'{name}' has no list in each entry, so {FINAL_PARTICLE} cannot be made. Remove it.")
        return flat, offsets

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

    def _final_particle(self, start: int, stop: int) -> ak.Array:
        has_decay = self._branches.has(f"{self._particles}fDecay")
        values, offsets = self._lists("fDecay" if has_decay else "fPx", start, stop)
        final = values <= 0 if has_decay else np.ones(len(values), dtype=np.bool_)
        if self._header and self._branches.has("Particle.fStatus"):  # McDst from PYTHIA marks decays only here
            final &= self._lists("fStatus", start, stop)[0] >= 0
        if start < stop and self._step_numbers[start:stop].any() and self._branches.has(f"{self._particles}fIndex"):
            final &= self._of_own_step(start, stop)
        return jagged(final, offsets)

    def read(self, name: str, start: int, stop: int) -> ak.Array:
        return ak.Array(self._final_step(start, stop)) if name == FINAL_STEP else self._final_particle(start, stop)

    @cached_property
    def block_starts(self) -> Ints | None:
        """For each entry and for the end, where its block begins. None if each block is one entry."""
        continued = self._survey.continued
        if not continued.any():
            return None
        return np.maximum.accumulate(np.where(np.append(False, continued), 0, np.arange(len(continued) + 1)))

    def may_go_on(self) -> bool:
        """For a part of a file: whether it has one event only, with nothing to show that this has ended."""
        if len(np.unique(self._of_entries("ev" if self._is_smash else f"{self._header}fEventNr", 0))) != 1:
            return False
        if self._is_smash:
            return bool(self._of_entries("impact_b", -1)[-1] == -1)
        return bool(self._step_numbers[-1] + 1 < self._of_entries(f"{self._header}fNes", 0)[-1])

    def _piles_up_unmarked(self) -> bool:
        """Whether, with no fIndex to show it, the first later step begins with the particles of the one before."""
        later = np.flatnonzero(self._step_numbers[1:] > self._step_numbers[:-1])
        if not len(later) or self._branches.has(f"{self._particles}fIndex"):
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
                    f"no branch {self._particles}fIndex to tell them apart. Use the files that have it."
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


def time_steps(branches: NamedBranches) -> Steps | None:
    """None for any other kind of tree."""
    if not any(mark in name for name in branches.names() for mark in _MARKS):
        return None
    steps = Steps(branches)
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
