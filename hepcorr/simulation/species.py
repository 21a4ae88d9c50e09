"""In place of the weights of `identify`: the species that a particle truly is of, or the one that its tag favours."""

import math
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from hepcorr.arrays import Floats, Ints
from hepcorr.config.identify import Identify
from hepcorr.config.model import Config
from hepcorr.corrections.particle_weights import ParticleWeights
from hepcorr.corrections.responses import Inverse, Responses
from hepcorr.corrections.tags import Tagged
from hepcorr.errors import ConfigError, DataError, nearest
from hepcorr.expression import Expression
from hepcorr.select.columns import Columns
from hepcorr.select.hypotheses import Identified

_SHOWN = 6  # columns, of a particle that is refused


def only(responses: Responses | None) -> ParticleWeights:
    """With no map."""
    weights = ParticleWeights()
    weights.responses = responses
    return weights


def _one_of(entry: Identify, species: Ints) -> Floats:
    """u[particle, species]: 1 for the one that it is taken for, unless that is a background."""
    real = [k for k, code in enumerate(entry.species.values()) if code is not None]
    return np.asarray(species[:, None] == real, np.float64)


def favoured(inverse: Inverse) -> Ints:
    """[bin, tag]: the species that has most of the tag's particles."""
    return np.asarray(inverse.counts.argmax(axis=2))


class FavouredSpecies(Responses):
    """What cuts would make of the tags. With given `weights` it is the species with the largest, if that is above 0."""

    def __init__(self, responses: Responses) -> None:
        vars(self).update(vars(responses))

    def identified(self, config: Config, k: int, tagged: Tagged, columns: Columns, counts: Counter[str]) -> Identified:
        if inverse := self.inverses[k]:
            return Identified(tagged.particles, _one_of(config.identify[k], favoured(inverse)[tagged.bin, tagged.tag]))
        particles, u = super().identified(config, k, tagged, columns, counts)
        return Identified(particles, np.eye(u.shape[1])[u.argmax(axis=1)] * (u > 0))


def true_cuts(config: Config, k: int) -> dict[str, Expression]:
    """For the species of entry k, in its order. Given `weights` subtract their background, and can do without."""
    entry, known = config.identify[k], config.truth.species if config.truth else {}
    names = list(entry.codes if entry.weights else entry.species)
    if entry.weights and not known.keys() & names:
        return {}
    for name in (name for name in names if name not in known):
        others = known.keys() - {name for own in config.identify for name in own.species}
        raise ConfigError(
            f"truth.species lacks '{name}', a species of identify.{k}. Give the cut on the measured particles that "
            f"truly are of it, as in `pion: primary and abs(mc_pdg) == 211`. {nearest(name, others) if others else ''}"
        )
    return {name: known[name] for name in names}


def edges_of_responses(config: Config) -> list[Sequence[Sequence[float]]]:
    """Before any is made. One from elsewhere is read only if it cuts the particles outside it."""
    edges: list[Sequence[Sequence[float]]] = []
    for k, response in enumerate(entry.response for entry in config.identify):
        if response and response.edges is None:
            everywhere = [[-math.inf, math.inf]] * len(response.axes)
            edges.append(Inverse(config, k).edges if response.outside == "drop" else everywhere)
        else:
            edges.append((response and response.edges) or [])
    return edges


class TrueSpecies(Responses):
    """For one chunk of simulation. The particles of other entries than the `wanted` ones are left out."""

    def __init__(self, edges: Sequence[Sequence[Sequence[float]]], wanted: Collection[int]) -> None:
        self.edges, self._wanted = edges, wanted
        self.found: dict[int, tuple[Tagged, Ints]] = {}
        """For each entry with a response, its particles and their species."""

    def identified(self, config: Config, k: int, tagged: Tagged, columns: Columns, counts: Counter[str]) -> Identified:
        entry, particles = config.identify[k], tagged.particles
        if k not in self._wanted:
            return Identified(particles, np.zeros((len(particles), len(entry.codes))))
        cuts = true_cuts(config, k)
        passing = np.array([columns.passing(cut)[particles] for cut in cuts.values()], np.bool_)
        if entry.weights:  # their mean need not be 1, as when a peak has tails, so they are a part of the efficiency
            u = np.stack([columns.floats(own)[particles] for own in entry.given_weights], axis=1)
            return Identified(particles, u * passing.T if cuts else u)
        for at in np.flatnonzero(passing.sum(axis=0) != 1)[:1]:
            its = [name for name, passes in zip(cuts, passing[:, at], strict=True) if passes]
            raise _not_of_one(config, k, columns, int(particles[at]), its)
        self.found[k] = tagged, passing.argmax(axis=0)
        return Identified(particles, _one_of(entry, self.found[k][1]))


def _not_of_one(config: Config, k: int, columns: Columns, particle: int, its: list[str]) -> DataError:
    cuts = true_cuts(config, k)
    used = dict.fromkeys(node for cut in cuts.values() for node in cut.walk() if node.op == "name")
    values = ", ".join(f"{own.value} = {columns.per_particle(own)[particle]:.10g}" for own in list(used)[:_SHOWN])
    problem = (
        f"both {its[0]} and {its[1]} of truth.species. Make these cuts exclude each other."
        if its
        else f"none of {', '.join(cuts)} of truth.species. The data have such particles too: widen one of these cuts, "
        f"or add a background to identify.{k}.species, as `other: null`, with its cut."
    )
    place = columns.events.place(columns.event_of(particle))
    return DataError(f"{place}: a tagged particle with {values} passes {problem}")
