"""Particle weights from efficiency and purity maps."""

from collections import Counter

import numpy as np

from hepcorr.arrays import Floats, Ints, Mask
from hepcorr.config.weights import Weights
from hepcorr.errors import DataError
from hepcorr.select.columns import Columns
from hepcorr.select.maps import load_map


class Efficiencies:
    """The maps of a config, read once."""

    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self._maps = [[load_map(lookup) for lookup in efficiency.maps] for efficiency in weights.efficiency]
        self.checksums = [lookup.checksum for maps in self._maps for lookup in maps]

    def correct(self, columns: Columns, keep: Mask, counts: Counter[str]) -> Floats:
        """Purity / efficiency of the kept particles. Those to be dropped are taken out of `keep`."""
        factor = np.ones(columns.n_particles)
        waiting = keep.copy()

        def settle(particles: Ints, action: str, problem: str, remedy: str) -> None:
            if action in ("error", "nearest") and len(particles):
                first = int(particles[0])
                axes = dict.fromkeys(axis for entry in self._weights.efficiency for axis in entry.axes)
                at = ", ".join(f"{axis} = {columns.per_particle(axis)[first]:g}" for axis in axes)
                raise DataError(
                    f"{columns.events.place(columns.event_of(first))}: a particle with {at} {problem}. "
                    f"Remove such particles with select.particles, or {remedy}."
                )
            keep[particles] = action != "drop"
            counts["particles_without_efficiency" if action == "drop" else "particles_uncorrected"] += len(particles)

        for entry, maps in zip(self._weights.efficiency, self._maps, strict=True):
            particles = np.flatnonzero(waiting & columns.passing(entry.particles))
            waiting[particles] = False
            efficiency, *purities = (
                loaded.look_up(
                    [columns.per_particle(axis)[particles] for axis in lookup.axes], entry.outside == "nearest"
                )
                for lookup, loaded in zip(entry.maps, maps, strict=True)
            )
            purity = purities[0] if purities else np.ones_like(efficiency)
            outside = ~np.isfinite(efficiency + purity)
            zero = ~outside & (efficiency <= 0)
            title = " or ".join(loaded.title for loaded in maps)
            settle(
                particles[outside],
                entry.outside,
                f"lies outside {title}",
                "give the map outside: drop, nearest or keep",
            )
            settle(
                particles[zero],
                entry.zero,
                f"has zero efficiency, or none, in {maps[0].title}",
                "give the map zero: drop or keep",
            )
            good = ~(outside | zero)
            factor[particles[good]] = purity[good] / efficiency[good]
            counts["particles_of_zero_purity"] += int(np.count_nonzero(purity[good] == 0))
            counts["particles_above_unit_efficiency"] += int(np.count_nonzero(efficiency[good] > 1))
        remedy = "add a map for them, or set weights.unmatched to drop or keep"
        settle(np.flatnonzero(waiting), self._weights.unmatched, "matches no efficiency map", remedy)
        return factor
