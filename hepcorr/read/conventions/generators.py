"""What a generator's file shows of how it was run: test particles, holes, weights, oversampled events."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from hepcorr.arrays import Array
from hepcorr.config.input import SELECT, Input
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import InputError
from hepcorr.expression import parse
from hepcorr.read.buffers import to_values
from hepcorr.read.marks import Marks, Samplings
from hepcorr.read.reading import Reading
from hepcorr.read.table import NamedBranches, Table

TEST_PARTICLES = Code(
    "test_particles",
    "The generator ran with several test particles for each real one, so multiplicities and correlations are not "
    "those of real events.",
    "Generate with one test particle. If they are meant, add `test_particles` to `input.intended`.",
    outcome="withheld",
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
    "A branch such as `genWeight` varies and is not applied, so the results are those of another sample than the "
    "generator meant. Where `weights.event` was set, that is only noted.",
    "Make it the column `weight` of `input.events`. To count all events alike, set `weights: {event: 1}`.",
    outcome="withheld",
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
# In PYTHIA's own record, which a tree may hold under those names, a negative status marks what is not final.
_BEAM_OF_PYTHIA = -12
# Statuses are looked at in so many events, or until there are so many particles.
_EVENTS, _PARTICLES = 200, 5_000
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


def with_holes(where: str, holes: int) -> Iterator[Diagnostic]:
    if holes:
        yield HOLES(
            f"{where} {holes:,} holes, with a negative status, which stand for what a jet took from the medium. "
            "Without them, yields are too large. A particle weight of -1 mends yields, but no correlation. Generate "
            "without recoils, or to measure the sample as it is, add holes to input.intended."
        )


def _of_statuses(input: Input, branches: NamedBranches, name: str) -> Iterator[Diagnostic]:
    statuses, events = np.zeros(0, dtype=np.int64), 0
    while events < (limit := min(branches.entries, _EVENTS)) and len(statuses) < _PARTICLES:
        start, events = events, min(2 * events + 1, limit)
        statuses = np.append(statuses, _values(branches, name, start, events))
    if _BEAM_OF_PYTHIA not in statuses:
        yield from with_holes(f"The first {events:,} events have", int(np.count_nonzero(statuses < 0)))
    if len(statuses) and 1 not in statuses and any(own.get(SELECT) == parse(f"{name} == 1") for own in input.particles):
        yield NO_FINAL_STATUS(
            f"No particle of the first {events:,} events passes input.particles.select ({name} == 1). Their statuses "
            f"are {', '.join(map(str, np.unique(statuses)[:12]))}. Select those that are final.",
        )


def weights_differ(low: float, high: float) -> bool:
    return high - low > _LEAST_SPREAD * max(abs(low), abs(high))


def unused_weight(branch: str) -> Diagnostic:
    return UNUSED_WEIGHTS(
        f"The branch {branch} varies, but the events are not weighted by it. Make it the event column `weight`, as "
        f"with `weight: {branch}` in input.events, or to count all events alike, set `weights: {{event: 1}}`."
    )


def diagnostics_of_generators(reading: Reading, branches: NamedBranches) -> Iterator[Diagnostic]:
    if not branches.entries:
        return
    with suppress(InputError):  # if the analysis needs what is at fault, reading the events says so
        if branches.has("pdgcode") and branches.has("test_p"):
            yield from with_test_particles(int(_values(branches, "test_p").max()))
        for mark, name in _STATUS.items():
            if name in reading.branches and branches.has(mark):
                yield from _of_statuses(reading.input, branches, name)


def marks_of_epos(headers: Iterable[Table]) -> Marks:
    """From the tree teposhead, which after hadd has an entry for each job."""
    most = 1
    for header in headers:
        if "nfreeze" in header.keys() and header.entries:  # noqa: SIM118
            numbers = to_values(header.read(["nfreeze"], 0, header.entries)["nfreeze"], "nfreeze").flat
            most = max(most, int(numbers.max()))
    return Marks(samplings=Samplings(f"EPOS made {most} from each (nfreeze)", size=most) if most > 1 else None)
