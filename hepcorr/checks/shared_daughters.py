"""Whether `made_of` is missing where candidates stand beside tracks, or has a default that links most particles."""

from collections.abc import Iterator

import numpy as np

from hepcorr.checks.protocol import Check
from hepcorr.corrections.particle_weights import ParticleWeights
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.legs.request import AnyRequest, Request
from hepcorr.select.sample import Sample

NO_MADE_OF = Code(
    "no_made_of",
    "Several collections are joined with no `made_of`, so a candidate may be "
    "[paired with its own daughters](detector.md#candidates-beside-their-daughters).",
    "Give `made_of`. If the collections share no tracks, add the code to `accept`, and it is not said again.",
)
ZERO_IN_MADE_OF = Code(
    "zero_in_made_of",
    "A column of `made_of` has 0 for particles that have no value in it, and these then exclude each other.",
    "Give them −1.",
    outcome="withheld",
)

_LOOKED_AT = 4096  # particles of a chunk, in whole events
# Tracks with no species yet, and what a detector sees directly.
_SEEN_DIRECTLY = (0, 11, 13, 22, 130, 211, 321, 2112, 2212)
_PLAIN_NUCLEI = 1_000_000_000, 1_010_000_000
_EXCLUDE = ", so these particles all exclude each other. If 0 stands for no value, give −1 in its place."
_TELLING = 20  # events
_TOO_MANY = 3  # particles of one event with a 0 in one column, on average


class SharedDaughters(Check):
    of_tracks = True

    def columns(self) -> list[str]:
        return ["pdg"] if self.config.input and len(self.config.input.particles) > 1 else []

    def before_reading(self, corrections: ParticleWeights) -> Iterator[Diagnostic]:
        for collection in self.config.input.particles if self.config.input else ():
            for name in (str(own) for own in self.config.made_of if str(collection.get(str(own))) == "0"):
                yield ZERO_IN_MADE_OF(f"In made_of, {name} is 0 for a whole collection{_EXCLUDE}")

    def notice(self, sample: Sample) -> Iterator[Diagnostic]:
        if self.config.made_of:
            yield from self._zeros(sample)
        elif sample.columns.events.collections > 1 and self._may_pair_candidates(sample):
            yield NO_MADE_OF(
                "Several collections are joined, and there is no made_of. If one has candidates that are built from "
                "tracks, such as V0s, these correlate with their own daughters and with each other: list the tracks' "
                f"numbers in made_of. If the collections share no tracks, add {NO_MADE_OF.name} to accept."
            )

    def _may_pair_candidates(self, sample: Sample) -> bool:
        """Not if only single particles are counted, or if their codes show that none was built from others."""
        config, columns = self.config, sample.columns
        if NO_MADE_OF.name in config.accept or not any(_has_tuples(own) for _, own in config.requests):
            return False
        if (codes := columns.events.particles.get("pdg")) is None:  # unless it is needed, only a file's head has it
            return "pdg" not in columns.catalog.particles or columns.events.first_entry == 0
        codes = np.abs(codes[sample.keep])
        return not (np.isin(codes, _SEEN_DIRECTLY) | ((codes > _PLAIN_NUCLEI[0]) & (codes < _PLAIN_NUCLEI[1]))).all()

    def _zeros(self, sample: Sample) -> Iterator[Diagnostic]:
        offsets, made_of = sample.columns.events.offsets, self.config.made_of
        events = min(max(int(np.searchsorted(offsets, _LOOKED_AT)), _TELLING), len(offsets) - 1)
        values = np.array([sample.columns.per_particle(own)[: offsets[events]] for own in made_of], np.float64)
        ordered = np.sort(values[:, (values > 0).any(axis=0) & sample.keep[: offsets[events]]], axis=0)
        if (twice := ordered[1:][ordered[1:] == ordered[:-1]]).size and twice.max() == 0:
            yield ZERO_IN_MADE_OF(f"In made_of, candidates list 0 twice, as if it were a default{_EXCLUDE}")
        # A 0 in most particles may be meant, if some particle is that track and nothing else.
        if events < _TELLING or ((values == 0).any(axis=0) & ((values >= 0).sum(axis=0) == 1)).any():
            return
        for expression, column in zip(made_of, values, strict=True):
            if np.count_nonzero(column == 0) > max(len(column) / 2, _TOO_MANY * events):
                yield ZERO_IN_MADE_OF(f"In made_of, {expression} is 0 for most particles{_EXCLUDE}")


def _has_tuples(request: AnyRequest) -> bool:
    return any(sum(orders) > 1 for orders in request.orders) if isinstance(request, Request) else bool(request.legs)
