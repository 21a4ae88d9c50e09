"""What a generator's file shows of how it was run: test particles, holes, weights, oversampled events."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from hepcorr.arrays import Array
from hepcorr.config.input import Input
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import InputError
from hepcorr.expression import parse
from hepcorr.read.buffers import to_values
from hepcorr.read.marks import Marks, Samplings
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

# Event weights that differ by less than this share count as alike.
_LEAST_SPREAD = 1e-3


def unintended(found: Iterable[Diagnostic], input: Input) -> tuple[Diagnostic, ...]:
    """Each once, and without those whose code is a word of `input.intended`."""
    return tuple(own for own in dict.fromkeys(found) if own.code not in input.intended)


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


def weights_differ(low: float, high: float) -> bool:
    return high - low > _LEAST_SPREAD * max(abs(low), abs(high))


def unused_weight(branch: str) -> Diagnostic:
    return UNUSED_WEIGHTS(
        f"The branch {branch} varies, but the events are not weighted by it. Make it the event column `weight`, as "
        f"with `weight: {branch}` in input.events, or to count all events alike, set `weights: {{event: 1}}`."
    )


def diagnostics_of_smash(branches: NamedBranches) -> Iterator[Diagnostic]:
    if branches.entries and branches.has("pdgcode") and branches.has("test_p"):
        with suppress(InputError):  # if the analysis needs what is at fault, reading the events says so
            numbers = to_values(branches.peek("test_p", 0, branches.entries), "test_p").flat
            yield from with_test_particles(int(numbers.max()))


def marks_of_event_planes(angles: Array, branch: str) -> Marks:
    """JETSCAPE uses a hydro event many times. The angle is 0 or -1 where there is none."""
    if np.isin(np.nan_to_num(angles), (0, -1)).all() or len(np.unique(angles)) >= 0.9 * len(angles):
        return Marks()
    return Marks(samplings=Samplings("they have the same event plane", parse(branch), across_files=True))


def marks_of_epos(headers: Iterable[Table]) -> Marks:
    """From the tree teposhead, which after hadd has an entry for each job."""
    most = 1
    for header in headers:
        if "nfreeze" in header.keys() and header.entries:  # noqa: SIM118
            numbers = to_values(header.read(["nfreeze"], 0, header.entries)["nfreeze"], "nfreeze").flat
            most = max(most, int(numbers.max()))
    return Marks(samplings=Samplings(f"EPOS made {most} from each (nfreeze)", size=most) if most > 1 else None)
