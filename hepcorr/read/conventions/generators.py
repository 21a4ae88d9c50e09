"""What a generator's file shows of how it was run: test particles, missed and oversampled events, holes, weights."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress

import numpy as np

from hepcorr.arrays import Array, Mask
from hepcorr.config.input import SELECT, Input
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import InputError
from hepcorr.expression import parse
from hepcorr.read.buffers import to_values
from hepcorr.read.reading import Reading
from hepcorr.read.table import NamedBranches, Table

TEST_PARTICLES = Code(
    "test_particles",
    "The generator ran with several test particles for each real one, so multiplicities and correlations are not "
    "those of real events.",
    "Generate with one test particle. If they are meant, add `test_particles` to `input.intended`.",
    outcome="withheld",
)
MISSED_EVENTS = Code(
    "missed_events",
    "In some events the nuclei missed each other, and these count in every mean.",
    "Cut them away in `select.events`. If they are meant to count, add `missed_events` to `input.intended`.",
)
OVERSAMPLING = Code(
    "oversampling",
    "Several events come from one hydro event or collision. They are not independent, so the errors are too small.",
    "Keep them together with `errors.by`, or add `oversampling` to `input.intended`.",
)
HOLES = Code(
    "holes",
    "The file has holes, which stand for what a jet took from the medium. Without them, yields are too large.",
    "Generate without recoils. A particle weight of −1 mends yields and mean values, but no correlation. To measure "
    "the sample as it is, add `holes` to `input.intended`.",
    outcome="withheld",
)
UNUSED_WEIGHTS = Code(
    "unused_weights",
    "The events have weights that vary and are not used, so the results are those of another sample than the "
    "generator meant.",
    "Set `weights: {event: weight}`, or to count all events alike, `weights: {event: 1}`.",
)
NO_FINAL_STATUS = Code(
    "no_final_status",
    "No particle of a HepMC file's first events has the status 1, which `input.particles.select` asks for.",
    "Select the statuses that the generator calls final.",
    outcome="withheld",
    hides=("nothing_kept",),
)

# The branch with HepMC's status, by another that only the text or the tree of HepMC has.
_STATUS = {"impact_parameter": "status", "momentum_unit": "particles.status"}
# Statuses are looked at in so many events, or until there are so many particles.
_EVENTS, _PARTICLES = 200, 5_000
_WEIGHT = re.compile(r"(gen|evt|event|mc)?_?weight", re.IGNORECASE)
# Event weights that differ by less than this share count as alike.
_LEAST_SPREAD = 1e-3


def unintended(found: Iterable[Diagnostic], input: Input) -> tuple[Diagnostic, ...]:
    """Each once, and without those whose code is a word of `input.intended`."""
    return tuple(own for own in dict.fromkeys(found) if own.code not in input.intended)


def _values(branches: NamedBranches, name: str, start: int = 0, stop: int | None = None) -> Array:
    return to_values(branches.peek(name, start, branches.entries if stop is None else stop), name).flat


def with_test_particles(number: int) -> Iterator[Diagnostic]:
    if number > 1:
        yield TEST_PARTICLES(
            f"The events were made with {number} test particles for each real one. Multiplicities are {number} times "
            "too large, and correlations are not those of real events. Generate with one, or if this is meant, add "
            "test_particles to input.intended."
        )


def with_missed_events(missed: Mask, column: str, cut: str) -> Iterator[Diagnostic]:
    """`column` and `cut` are what the config needs to leave them out."""
    if missed.any():
        yield MISSED_EVENTS(
            f"In {np.count_nonzero(missed):,} of {len(missed):,} events the nuclei missed each other, and these count "
            f"in every mean. Add `{column}` to input.events and `{cut}` to select.events, or if they are meant to "
            "count, add missed_events to input.intended."
        )


def with_holes(where: str, holes: int) -> Iterator[Diagnostic]:
    if holes:
        yield HOLES(
            f"{where} {holes:,} holes, with a negative status, which stand for what a jet took from the medium. "
            "Without them, yields are too large. A particle weight of -1 mends yields, but no correlation. Generate "
            "without recoils, or to measure the sample as it is, add holes to input.intended."
        )


def oversampled(why: str, remedy: str) -> Diagnostic:
    return OVERSAMPLING(
        f"OVERSAMPLED EVENTS: {why}. They are not independent, so the errors are too small. {remedy}, or add "
        "oversampling to input.intended."
    )


def _of_smash(used: Collection[str], branches: NamedBranches) -> Iterator[Diagnostic]:
    if branches.has("test_p"):
        yield from with_test_particles(int(_values(branches, "test_p").max()))
    if "empty_event" not in used and branches.has("empty_event") and branches.has("impact_b"):
        collisions = _values(branches, "impact_b") != -1  # the last blocks of the collider mode
        missed = _values(branches, "empty_event")[collisions] != 0
        yield from with_missed_events(missed, "missed: empty_event", "not missed")


def _of_statuses(input: Input, branches: NamedBranches, name: str) -> Iterator[Diagnostic]:
    statuses, events = np.zeros(0, dtype=np.int64), 0
    while events < (limit := min(branches.entries, _EVENTS)) and len(statuses) < _PARTICLES:
        start, events = events, min(2 * events + 1, limit)
        statuses = np.append(statuses, _values(branches, name, start, events))
    yield from with_holes(f"The first {events:,} events have", int(np.count_nonzero(statuses < 0)))
    if len(statuses) and 1 not in statuses and any(own.get(SELECT) == parse(f"{name} == 1") for own in input.particles):
        yield NO_FINAL_STATUS(
            f"No particle of the first {events:,} events passes input.particles.select ({name} == 1). Their statuses "
            f"are {', '.join(map(str, np.unique(statuses)[:12]))}. Select those that are final.",
        )


def weights_differ(low: float, high: float) -> bool:
    return high - low > _LEAST_SPREAD * max(abs(low), abs(high))


def _of_weights(reading: Reading, branches: NamedBranches) -> Iterator[Diagnostic]:
    """A weight that is a column is watched as the events are read. PYTHIA would have to generate some for a look."""
    input = reading.input
    if input.pythia or any("weight" in name.lower() for name in (*input.event_columns, *reading.branches)):
        return
    for name in sorted(filter(_WEIGHT.fullmatch, branches.names())):
        if branches.peek(name, 0, 0).ndim > 1:  # those of particles
            continue
        weights = _values(branches, name, 0, min(branches.entries, _EVENTS))
        if len(weights := weights[np.isfinite(weights)]) and weights_differ(float(weights.min()), float(weights.max())):
            yield UNUSED_WEIGHTS(
                f"The branch {name} varies, but THE EVENT WEIGHTS ARE NOT USED, since no column is made from it. Add "
                f"`weight: {name}` to input.events. Then set `weights: {{event: weight}}`, or to count all events "
                "alike, `weights: {event: 1}`."
            )
            return


def diagnostics_of_generators(reading: Reading, branches: NamedBranches) -> Iterator[Diagnostic]:
    if not branches.entries:
        return
    input, columns = reading.input, reading.columns
    with suppress(InputError):  # if the analysis needs what is at fault, reading the events says so
        if branches.has("pdgcode"):
            yield from _of_smash(input.branches_for(columns), branches)
        for mark, name in _STATUS.items():
            if name in reading.branches and branches.has(mark):
                yield from _of_statuses(input, branches, name)
        yield from _of_weights(reading, branches)


def diagnostics_of_epos(header: Table) -> Iterator[Diagnostic]:
    """From the tree teposhead, which after hadd has an entry for each job."""
    if "nfreeze" not in header.keys() or not header.entries:  # noqa: SIM118
        return
    most = int(to_values(header.read(["nfreeze"], 0, header.entries)["nfreeze"], "nfreeze").flat.max())
    if most > 1:
        yield OVERSAMPLING(
            f"EPOS made {most} events from each hydro event (nfreeze). These OVERSAMPLED events are not independent, "
            "so the errors are too small unless errors.by keeps them together, as `errors: {by: b}` does when b "
            "varies. Then add oversampling to input.intended."
        )
