"""What a generator's file shows of how it was run: test particles, missed and oversampled events, holes, weights."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np

from hepcorr.arrays import Array
from hepcorr.config.input import SELECT, Input
from hepcorr.errors import InputError
from hepcorr.expression import Expression, parse
from hepcorr.read.table import Doubt, NamedBranches, Table
from hepcorr.read.values import to_values

# The branch with HepMC's status, by another that only the text or the tree of HepMC has.
_STATUS = {"impact_parameter": "status", "momentum_unit": "particles.status"}
# Statuses are looked at in so many events, or until there are so many particles.
_EVENTS, _PARTICLES = 200, 5_000
_WEIGHT = re.compile(r"(gen|evt|event|mc)?_?weight", re.IGNORECASE)
# Event weights that differ by less than this share count as alike.
_LEAST_SPREAD = 1e-3


def _values(branches: NamedBranches, name: str, start: int = 0, stop: int | None = None) -> Array:
    return to_values(branches.peek(name, start, branches.entries if stop is None else stop), name).flat


def _is_used(branch: str, collections: Sequence[Mapping[str, Expression]], columns: Collection[str]) -> bool:
    return any(branch in value.names for own in collections for name, value in own.items() if name in columns)


def _of_smash(input: Input, columns: frozenset[str], branches: NamedBranches) -> Iterator[Doubt]:
    asked = "test_particles" not in input.intended and branches.has("test_p")
    if asked and (most := int(_values(branches, "test_p").max())) > 1:
        yield Doubt(
            f"SMASH was run with {most} TEST PARTICLES for each real one. Multiplicities are {most} times too large, "
            "and correlations are not those of real events. Generate with Testparticles: 1, or if this is meant, "
            "add test_particles to input.intended.",
            of_file=True,
        )
    if "missed_events" in input.intended or _is_used("empty_event", [input.events], {SELECT, *columns}):
        return
    if branches.has("empty_event") and branches.has("impact_b"):
        collisions = _values(branches, "impact_b") != -1  # the last blocks of the collider mode
        if missed := int(np.count_nonzero(_values(branches, "empty_event")[collisions])):
            yield Doubt(
                f"In {missed:,} of {np.count_nonzero(collisions):,} events the nuclei missed each other, and these "
                "count in every mean. Add `missed: empty_event` to input.events and `not missed` to select.events, "
                "or if they are meant to count, add missed_events to input.intended.",
                of_file=True,
            )


def _of_statuses(input: Input, columns: frozenset[str], branches: NamedBranches, name: str) -> Iterator[Doubt]:
    statuses, events = np.zeros(0, dtype=np.int64), 0
    while events < (limit := min(branches.entries, _EVENTS)) and len(statuses) < _PARTICLES:
        start, events = events, min(2 * events + 1, limit)
        statuses = np.append(statuses, _values(branches, name, start, events))
    is_handled = "holes" in input.intended or _is_used(name, input.particles, columns)
    if (holes := np.count_nonzero(statuses < 0)) and not is_handled:
        yield Doubt(
            f"The first {events:,} events have {holes:,} HOLES, with a negative status, which stand for what a jet "
            "took from the medium. They are not subtracted. To subtract them, let input.particles.select pass them, "
            f"add the column `hole: {name} < 0`, and set weights.particle to 1 - 2 * hole. To do without, add holes "
            "to input.intended.",
            of_file=True,
        )
    if len(statuses) and 1 not in statuses and any(own.get(SELECT) == parse(f"{name} == 1") for own in input.particles):
        yield Doubt(
            f"No particle of the first {events:,} events passes input.particles.select ({name} == 1). Their statuses "
            f"are {', '.join(map(str, np.unique(statuses)[:12]))}. Select those that are final.",
            of_file=True,
        )


def weights_differ(low: float, high: float) -> bool:
    return high - low > _LEAST_SPREAD * max(abs(low), abs(high))


def _of_weights(input: Input, branches: NamedBranches) -> Iterator[Doubt]:
    """A weight that is a column is watched as the events are read. PYTHIA would have to generate some for a look."""
    if input.pythia or any("weight" in name.lower() for name in (*input.event_columns, *input.branches)):
        return
    for name in sorted(filter(_WEIGHT.fullmatch, branches.names())):
        if branches.peek(name, 0, 0).ndim > 1:  # those of particles
            continue
        weights = _values(branches, name, 0, min(branches.entries, _EVENTS))
        if len(weights := weights[np.isfinite(weights)]) and weights_differ(float(weights.min()), float(weights.max())):
            yield Doubt(
                f"The branch {name} varies, but THE EVENT WEIGHTS ARE NOT USED, since no column is made from it. Add "
                f"`weight: {name}` to input.events. Then set `weights: {{event: weight}}`, or to count all events "
                "alike, `weights: {event: 1}`."
            )
            return


def doubts_of_generators(input: Input, columns: frozenset[str], branches: NamedBranches) -> list[Doubt]:
    doubts: list[Doubt] = []
    if not branches.entries:
        return doubts
    with suppress(InputError):  # if the analysis needs what is at fault, reading the events says so
        if branches.has("pdgcode"):
            doubts += _of_smash(input, columns, branches)
        for mark, name in _STATUS.items():
            if name in input.branches and branches.has(mark):
                doubts += _of_statuses(input, columns, branches, name)
        doubts += _of_weights(input, branches)
    return doubts


def doubts_of_epos(header: Table) -> list[Doubt]:
    """From the tree teposhead, which after hadd has an entry for each job."""
    if "nfreeze" not in header.keys() or not header.entries:  # noqa: SIM118
        return []
    most = int(to_values(header.read(["nfreeze"], 0, header.entries)["nfreeze"], "nfreeze").flat.max())
    text = (
        f"EPOS made {most} events from each hydro event (nfreeze). These OVERSAMPLED events are not independent, so "
        "the errors are too small unless errors.by keeps them together, as `errors: {by: b}` does when b varies. "
        "Then add oversampling to input.intended."
    )
    return [Doubt(text, of_file=True)] if most > 1 else []
