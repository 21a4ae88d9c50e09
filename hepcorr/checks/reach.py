"""How much of each window lies past the acceptance of its particles, by the cuts and by a sample of the events."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache, reduce
from typing import TypeAlias

import numpy as np

from hepcorr.accumulate.control import BINNINGS
from hepcorr.accumulate.totals import Totals
from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.axes import every_bin
from hepcorr.checks.edges import at_values, empty_stretches, level_beside, may_pass
from hepcorr.config.model import Config
from hepcorr.expression import Expression, parse
from hepcorr.legs.scan import Interval, Scan
from hepcorr.observables.versus import InBins, OfParticles
from hepcorr.observables.windowed import Legged, Windowed
from hepcorr.reduce.reduction import Reduction
from hepcorr.select.sample import Sample

_STEPS = (np.arange(1000) + 0.5) / 1000
_ETA, _Y, _PT = map(parse, ("eta", "y", "pt"))
_BINS, _RAPIDITY = 4800, 12.0  # of the histograms, and how far these reach in η or y
_RAPIDITIES = np.concatenate([[-np.inf], np.linspace(-_RAPIDITY, _RAPIDITY, 24_001), [np.inf]])
_SHARP = 0.1  # in η or y, where even a generator's beam rapidity is a wider edge
_SAMPLED = 50_000  # particles of a chunk at most, which are plenty to see an edge
# Shares of the highest density of all particles that were read. Below them, an edge is taken for the limit that the
# beam's momentum sets: one of all particles, and one of only some in an input that has no edge as a whole.
_LEVEL_OF_ALL, _LEVEL_OF_SOME = 0.15, 0.5
_MOST_SPECIES = 64  # bins of `versus` that each get an acceptance of their own

_Cuts: TypeAlias = frozenset[Expression]


@dataclass(frozen=True)
class _Acceptance:
    """Of the particles that pass some cuts, with what the events have shown of them."""

    config: Config
    cuts: _Cuts
    empty: dict[Expression, list[Interval]] = field(default_factory=dict)
    """For some variables, the stretches past sharp edges."""
    masses: Interval | None = None
    """The least and the largest, or None if η and y are not known to be those of one frame."""

    def _has(self, variable: Expression, values: Floats) -> Mask:
        inside = np.ones(values.shape, np.bool_)
        for cut in filter(None, (self.config.select.particles, *self.cuts)) if variable.op == "name" else ():
            inside &= may_pass(cut, variable.value, values, self.config.define)
        for low, high in self.empty.get(variable, ()):
            inside &= (values < low) | (values > high)
        return inside

    def _range(self, variable: Expression, grid: Floats) -> Interval:
        """Rounded outwards on the grid, whose ends stand for no bound."""
        found = np.flatnonzero(self._has(variable, grid[1:-1]))
        return (float(grid[found[0]]), float(grid[found[-1] + 2])) if len(found) else (grid[0], grid[-1])

    def _allowed(self, along: Expression) -> Interval:
        """By the cuts on another variable, as for `y - 0.465`."""
        for rapidity in (_ETA, _Y) if along not in (_ETA, _Y) else ():
            values = at_values(along, rapidity.value, _RAPIDITIES, self.config.define)
            inside = np.convolve(self._has(rapidity, _RAPIDITIES), [1, 1, 1], "same") > 0  # rounded outwards
            if values is not None and inside.any() and np.isfinite(values[inside]).all():
                return values[inside].min(), values[inside].max()
        return self._allowed_by_the_other(along)

    def _allowed_by_the_other(self, along: Expression) -> Interval:
        """sinh y = sinh η · pT / mT, so a range of one bounds the other."""
        if self.masses is None or along not in (_ETA, _Y):
            return -math.inf, math.inf
        ends = np.array(self._range(_ETA if along == _Y else _Y, _RAPIDITIES))
        momenta = self._range(_PT, np.concatenate([[1e-30], np.geomspace(1e-3, 1e3, 14_000), [1e30]]))
        factors = 1 / np.hypot(1, np.divide(self.masses[::-1], momenta)).clip(max=1e30)
        reached = np.arcsinh(np.outer(np.sinh(ends), factors if along == _Y else 1 / factors))
        return reached[0].min(), reached[1].max()

    def shares_past(self, along: Expression, windows: tuple[Interval, ...]) -> Floats:
        low, high = np.transpose(windows)[..., None]
        values, allowed = low + (high - low) * _STEPS, self._allowed(along)
        return np.asarray(1 - (self._has(along, values) & (allowed[0] < values) & (values < allowed[1])).mean(axis=1))


class _Scanned:
    """An observable with a scan, and the sets of particles whose acceptance it rests on."""

    def __init__(self, config: Config, in_bins: InBins, scan: Scan) -> None:
        self.scan, self.along = scan, scan.along
        while self.along.op == "name" and (other := config.define.get(self.along.value)) and other.op == "name":
            self.along = other
        # A bin that is a range narrows the particles on purpose. A species has an acceptance of its own.
        species = [k for k, entry in enumerate(in_bins.versus) if not entry.bounds]
        species *= math.prod(len(in_bins.axes[k]) for k in species) <= _MOST_SPECIES
        assert isinstance(in_bins.observable, OfParticles)
        unbinned = in_bins.observable.model_copy(update={"versus": [in_bins.versus[k] for k in species]})
        indices = [tuple(index[k] for k in species) for index in every_bin(in_bins.axes)]
        stored = itertools.product(*(entry.stored_order for entry in unbinned.versus))
        legs = {index: self._legs(unbinned.in_bin(index), config) for index in stored}
        self.legs = [legs[index] for index in indices]
        """For each bin of `versus`, the side and the cuts of each leg."""
        self.sets: list[_Cuts] = list(dict.fromkeys([frozenset(), *(cuts for own in legs.values() for _, cuts in own)]))
        """All selected particles come first."""
        cuts = filter(None, (config.select.particles, *(cut for own in self.sets for cut in own)))
        has_y = self.along == _Y or (self.along == _ETA and any("y" in cut.columns(config.define) for cut in cuts))
        self.links_eta_and_y = has_y and not {"eta", "y"} & config.define.keys()
        self.variables = [self.along, *[_ETA] * (self.links_eta_and_y and self.along == _Y)]

    def _legs(self, observable: OfParticles, config: Config) -> list[tuple[int, _Cuts]]:
        """A cut is meant to narrow a leg if it parts it from another, or is all that an entry of `legs` asks for."""
        legs, stated = observable.named_legs, observable.legs if isinstance(observable, Legged) else None
        own_cuts = [entry.particles for entry in stated or () if entry.particles]
        meant = {part for cut in own_cuts if cut.names == self.along.names for part in cut.conditions}
        values = np.interp(_STEPS, [0, 1], self.scan.windows.edges[[0, -1]])

        def passing(cut: Expression) -> Mask:
            return may_pass(cut, self.along.value, values, config.define)

        found = []
        for leg in legs:
            cuts = frozenset(leg.particles.joined_cuts if leg.particles else ())
            if leg.particles and self.along.op == "name" and isinstance(observable, Windowed):
                others = [passing(own.particles) for own in legs if own.particles and own.side == leg.side]
                parting = {
                    cut
                    for cut in leg.particles.conditions
                    if cut in meant or any(other.any() and not (other & passing(cut)).any() for other in others)
                }
                cuts = leg.particles.conditions - parting if parting else cuts
            found.append((leg.side, cuts))
        return found

    def range_of(self, variable: Expression) -> Interval:
        low, high = self.scan.windows.edges[[0, -1]].tolist()
        return (-_RAPIDITY, _RAPIDITY) if variable in (_ETA, _Y) else (2 * low - high, 2 * high - low)

    def shares(self, acceptances: list[_Acceptance]) -> Floats:
        windows = self.scan.windows
        of = {own.cuts: own.shares_past(self.along, windows.intervals) for own in acceptances}
        shares = np.array([np.max([of[cuts][windows.used[side]] for side, cuts in legs], axis=0) for legs in self.legs])
        return shares.round(6)


def _binned(values: Array, some: slice, ends: Interval) -> tuple[Ints, Ints]:
    """The bins of some particles, and the histogram of all these."""
    places = (values[some].astype(np.float64) - ends[0]) * (_BINS / (ends[1] - ends[0]))
    bins = np.where((places >= 0) & (places < _BINS), places, _BINS).astype(np.int64)
    return bins, np.bincount(bins, minlength=_BINS)[:_BINS]


class _Picked:
    """Evenly spaced particles of a chunk. What several observables need of them is found once."""

    def __init__(self, sample: Sample) -> None:
        self._columns = columns = sample.columns
        # An odd step does not fall in with particles that come in pairs.
        step, read = columns.n_particles // _SAMPLED | 1, sample.measured.columns.events
        while sample.made_from and math.gcd(step, 3 * 5 * 7) > 1:  # nor may it meet only one species' hypotheses
            step += 2
        self._some = slice(None, None, step)
        self.at_hand = columns.catalog.controlled(frozenset({*read.particles, *read.events}))
        self._active = sample.active[self._some].copy()
        self._counts: dict[tuple[Expression, Interval, _Cuts], Ints] = {}

    def _chosen(self, cuts: _Cuts) -> Mask:
        return reduce(np.logical_and, (self._columns.passing(cut)[self._some] for cut in cuts), self._active)

    def histogram(self, variable: Expression, ends: Interval, cuts: _Cuts | None) -> Ints:
        """With None, of all that were read."""
        bins, of_all = self._columns.once(_binned, self._columns.per_particle(variable), self._some, ends)
        if cuts is None:
            return of_all
        if (key := (variable, ends, cuts)) not in self._counts:
            self._counts[key] = np.bincount(bins.compress(self._chosen(cuts)), minlength=_BINS)[:_BINS]
        return self._counts[key]

    def masses(self, cuts: _Cuts) -> Floats:
        """As they are stored, from the two rapidities and pT."""
        chosen = self._chosen(cuts)
        eta, y, pt = (
            self._columns.per_particle(own)[self._some].compress(chosen).astype(np.float64) for own in (_ETA, _Y, _PT)
        )
        used = np.abs(eta) > 0.1
        squares = (np.sinh(eta[used]) / np.sinh(y[used])) ** 2 - 1
        masses = pt[used] * np.sqrt(squares.clip(0))
        is_other_frame = (squares < -0.01).any() or (eta * y < 0)[used].any()
        return np.array([1 / (1 + masses.min(initial=np.inf)), masses.max(initial=0), is_other_frame])


def _above(level: float, stretches: Sequence[Interval], read: Floats) -> list[Interval]:
    return [own for own in stretches if level_beside(own, read, -_RAPIDITY, _RAPIDITY, 2 * _SHARP) >= level]


@lru_cache(maxsize=16)
def _past_sharp_edges(counts: bytes) -> tuple[Interval, ...]:
    """In η or y. Observables and variations often have the same histogram."""
    return tuple(empty_stretches(np.frombuffer(counts), -_RAPIDITY, _RAPIDITY, _SHARP))


@lru_cache(maxsize=4)
def _is_bounded(read: bytes) -> bool:
    return bool(_above(_LEVEL_OF_ALL, _past_sharp_edges(read), np.frombuffer(read)))


class Reach:
    """What a check keeps for some observables with windows. For each, and each of its sets of particles, that is:

    NAME/counts[set, variable, bin]   a sample of the particles, along the scan. For y, also along η.
    NAME/read[variable, bin]          the same of all particles that were read
    NAME/masses[set, 3]               the largest 1 / (1 + m), the largest m, and 1 if η and y are of different frames
    """

    def __init__(self, config: Config, scans: Mapping[str, Scan]) -> None:
        self._config = config
        self._scanned = {name: _Scanned(config, config.in_bins[name], scan) for name, scan in scans.items()}
        self.arrays: dict[str, Array] = {}
        for name, own in self._scanned.items():
            self.arrays[f"{name}/counts"] = np.zeros((len(own.sets), len(own.variables), _BINS))
            self.arrays[f"{name}/read"] = np.zeros((len(own.variables), _BINS))
            self.arrays[f"{name}/masses"] = np.zeros((len(own.sets), 3))
        self.maxima = tuple(f"{name}/masses" for name in self._scanned)
        self.powers = dict.fromkeys(self.arrays, 0)

    def fill(self, chunk: Reduction) -> None:
        if not self._scanned:
            return
        picked = _Picked(chunk.sample)
        for name, own in self._scanned.items():
            counts, masses = self.arrays[f"{name}/counts"], self.arrays[f"{name}/masses"]
            for j, variable in enumerate(own.variables[: 1 + ("eta" in picked.at_hand)]):
                self.arrays[f"{name}/read"][j] += picked.histogram(variable, own.range_of(variable), None)
                counts[:, j] += [picked.histogram(variable, own.range_of(variable), cuts) for cuts in own.sets]
            for k, cuts in enumerate(own.sets):
                if own.links_eta_and_y and {"eta", "pt"} <= set(picked.at_hand):
                    masses[k] = np.fmax(masses[k], picked.masses(cuts))

    def shares(self, name: str, totals: Totals) -> Floats:
        """For each bin of `versus` and each placement, the share of its worse window that lies past."""
        own, counts, masses = self._scanned[name], self.arrays[f"{name}/counts"], self.arrays[f"{name}/masses"]
        read = self.arrays[f"{name}/read"]
        is_bounded = any(_is_bounded(one.tobytes()) for one in read if one.any())

        @cache  # every set also needs those of all selected particles
        def empty(k: int, j: int, variable: Expression) -> list[Interval]:
            if variable == _ETA and not counts[0, j].any():  # sums that were stored with the control histogram alone
                return empty_stretches(totals.control.arrays["eta"][1:-1] * 1.0, *BINNINGS["eta"][1:], _SHARP)
            if variable not in (_ETA, _Y):
                return empty_stretches(counts[k, j], *own.range_of(variable))
            found = list(_past_sharp_edges(counts[k, j].tobytes()))
            return found if is_bounded else _above(_LEVEL_OF_SOME, found, read[j])

        acceptances = []
        for k, cuts in enumerate(own.sets):
            stretches = {v: empty(0, j, v) + empty(k, j, v) for j, v in enumerate(own.variables)}
            known = (1 / masses[k, 0] - 1, masses[k, 1]) if masses[k, 0] else (0, math.inf)
            is_linked = own.links_eta_and_y and not masses[0, 2]
            acceptances.append(_Acceptance(self._config, cuts, stretches, known if is_linked else None))
        return own.shares(acceptances)

    def shares_by_cuts(self, name: str) -> Floats:
        """The same from the config alone."""
        own = self._scanned[name]
        return own.shares([_Acceptance(self._config, cuts) for cuts in own.sets])
