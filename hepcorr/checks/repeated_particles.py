"""Whether events hold the same particle twice."""

from collections.abc import Iterator

import numpy as np

from hepcorr.checks.protocol import Check
from hepcorr.diagnostics import Diagnostic
from hepcorr.select.copies import REPEATED_PARTICLES, copies, momentum_columns, share_a_value
from hepcorr.select.sample import Sample

_LOOKED_AT = 4096  # particles of a chunk, in whole events
_TELLING = 10  # copies among them


class RepeatedParticles(Check):
    of_tracks = True

    def notice(self, sample: Sample) -> Iterator[Diagnostic]:
        events, catalog = sample.columns.events, sample.columns.catalog
        momentum = momentum_columns(events.particles.__contains__)
        # A model may put a cluster's particles at one η. So unless collections are joined, we compare two values at
        # least, and only in the chunks for which all of the momentum is read, such as the first of each file.
        is_joined = self.config.input is not None and len(self.config.input.particles) > 1
        if len(momentum) < (1 if is_joined else max(2, len(momentum_columns(catalog.particles.__contains__)))):
            return
        sizes = np.cumsum(sample.columns.counts[sample.kept[:_LOOKED_AT]])
        places = sample.particles_of(sample.kept[: min(np.searchsorted(sizes, _LOOKED_AT) + 1, len(sizes))])
        charge = events.particles.get("charge", events.particles.get("pdg"))
        first, second = copies(
            np.searchsorted(events.offsets, places, side="right"),
            [events.particles[name][places] for name in momentum],
            None if charge is None else np.sign(charge[places].astype(np.float64)),
        )
        made_of = [sample.columns.per_particle(own) for own in self.config.made_of]
        if np.count_nonzero(~share_a_value(made_of, places[first], places[second])) >= _TELLING:
            yield REPEATED_PARTICLES(
                "Events hold the same particle twice, with equal momentum and charge, so it would correlate with "
                "itself. If selections were joined, as in a list under input.particles or by ak.concatenate, make them "
                "exclude each other, or number them in made_of. In a generator's record, select the final particles."
            )
