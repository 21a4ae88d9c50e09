"""Whether what decides a particle's map and bin can do its job."""

from collections.abc import Iterator

import numpy as np

from hepcorr.checks.map_origin import map_name, of_particles
from hepcorr.checks.points import measuring
from hepcorr.checks.protocol import Check
from hepcorr.config.model import Config
from hepcorr.config.regions import Regions
from hepcorr.corrections.particle_weights import ParticleWeights
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.expression import Expression
from hepcorr.expression.tree import REDUCTIONS
from hepcorr.measure.findings import Findings
from hepcorr.reduce.reduction import Reduction
from hepcorr.select.origin import Origin
from hepcorr.select.sample import Sample

UNUSED_MAP = Code(
    "unused_map",
    "Earlier maps take all the particles of a later one. A particle uses only the first map that it matches.",
    "List the map for the fewer particles first, or remove it. To multiply maps, use `times`.",
    outcome="withheld",
)
MAP_OF_MULTIPLICITY = Code(
    "map_of_multiplicity",
    "A map [depends on the number of the measured tracks](simulation.md#maps-against-the-multiplicity), which biases "
    "their correlations even where the efficiency is constant.",
    "Leave that axis out, and use [`weights.occupancy`](detector.md#an-efficiency-that-falls-with-occupancy).",
    outcome="withheld",
    lowest_order=2,
)

_TELLING = 100  # particles, of which a map that is in use would have got one


class MapChoice(Check):
    """`taken[k, j]` counts the particles that pass the cut of map k, and that map j takes.

    `seen` has each map with the observables of its particles, from the chunks in which it took none of them.
    """

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        if (n := len(config.weights.efficiency)) > 1:
            self.arrays = {"taken": np.zeros((n, n), np.int64)}

    def before_reading(self, corrections: ParticleWeights) -> Iterator[Diagnostic]:
        if corrections.maps:
            yield from plainly_unused(self.config)
            yield from plainly_of_multiplicity(self.config)

    def notice(self, sample: Sample) -> Iterator[Diagnostic]:
        config, catalog = self.config, sample.columns.catalog
        for k, expression in _looked_up(config) if len(sample.kept) else ():
            nodes = expression.opened(config.define, lambda node: node.args * (catalog.level(node) == "particle"))
            for value in (
                node for node in nodes if catalog.level(node) == "event" and _varies_in_a_class(config, node)
            ):
                counted = sample.columns.from_measured(Origin.of(value, config, sample).particles)
                if names := measuring(config, sample, counted, _correlations(config)):
                    yield _of_multiplicity(config, k, expression, names)

    def fill(self, chunk: Reduction) -> None:
        if not self.arrays:
            return
        sample = chunk.sample
        passing = [sample.keep & sample.columns.passing(own.particles) for own in self.config.weights.efficiency]
        waiting = sample.keep.copy()
        for j, offered in enumerate(passing):
            taken = waiting & offered
            waiting &= ~offered
            self.arrays["taken"][j:, j] += [np.count_nonzero(taken & later) for later in passing[j:]]
            if not taken.any():
                self.seen |= {(j, name) for name in measuring(self.config, sample, offered, self.config.observables)}

    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        if not self.arrays or findings.totals.has_recorded(UNUSED_MAP):
            return
        taken = self.arrays["taken"]
        for k, row in enumerate(taken):
            # A last resort for more particles than the earlier maps have is harmless, if it is never needed.
            wider = np.flatnonzero((row > 0) & (row < taken.diagonal()))
            names = [name for name in self.config.observables if (k, name) in self.seen]
            if row[k] == 0 and row.sum() >= _TELLING and len(wider) and names:
                yield _unused(self.config, k, int(wider[0]), names)


def _unused(config: Config, k: int, earlier: int, names: list[str]) -> Diagnostic:
    return UNUSED_MAP(
        f"No particle gets {map_name(config, k)}: each uses only the first map that it matches, such as "
        f"{map_name(config, earlier)}. List the map for the fewer particles first, or remove it. To multiply "
        "the two, put one under the other's times.",
        results=names,
    )


def plainly_unused(config: Config) -> Iterator[Diagnostic]:
    regions = Regions.of_config(config)
    offered = [regions.region(entry.particles) for entry in config.weights.efficiency]
    for k, own in enumerate(offered):
        if (earlier := next((j for j in range(k) if own.lies_in(offered[j])), None)) is None:
            continue
        selected = own & regions.region(config.select.particles)
        names = [
            name
            for name, observable in config.observables.items()
            if not all((selected & regions.region(cut)).is_empty for cut in observable.particle_cuts)
        ]
        if names:
            yield _unused(config, k, earlier, names)


def _looked_up(config: Config) -> Iterator[tuple[int, Expression]]:
    """All but an axis whose bins are whole fine classes."""
    classes = config.classes
    for k, entry in enumerate(config.weights.efficiency):
        used = [entry.particles, *(axis for lookup in entry.maps for axis in lookup.axes)]
        for axis, edges in zip(entry.axes, entry.edges or (), strict=False):
            if classes and classes.edges and axis == classes.by:
                inner = {edge for edge in edges if classes.edges[0] < edge < classes.edges[-1]}
                used = [own for own in used if own != axis or not inner <= set(classes.fine_bounds)]
        yield from ((k, own) for own in dict.fromkeys(used) if own)


def _varies_in_a_class(config: Config, value: Expression) -> bool:
    """A weight that is the same in all events of a fine class does not follow their fluctuations."""
    constant = {*config.define, config.classes and config.classes.column}
    nodes = value.opened(config.define)
    return any(node.op in REDUCTIONS or (node.op == "name" and node.value not in constant) for node in nodes)


def _correlations(config: Config) -> list[str]:
    return [name for name in of_particles(config) if config.observables[name].highest_order > 1]


def _of_multiplicity(config: Config, k: int, expression: Expression, names: list[str]) -> Diagnostic:
    return MAP_OF_MULTIPLICITY(
        f"Through {expression}, {map_name(config, k)} depends on the number of the measured tracks. That number rises "
        "exactly when tracks are found, so such weights bias all correlations, even for a constant efficiency. Make "
        "the map without it, or against a forward signal or classes.column, and add weights.occupancy.",
        results=names,
    )


def plainly_of_multiplicity(config: Config) -> Iterator[Diagnostic]:
    """Where the text shows that every selected track is counted. The events show the other cases."""
    regions, names = Regions.of_config(config), _correlations(config)
    selected = regions.region(config.select.particles)
    for k, expression in _looked_up(config) if names else ():
        counts = (node for node in expression.opened(config.define) if node.op == "count")
        if any(selected.lies_in(regions.region(node.args[0])) for node in counts):
            yield _of_multiplicity(config, k, expression, names)
