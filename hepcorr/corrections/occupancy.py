"""The weights that undo an efficiency which changes with the true multiplicity N.

A track's m is its weight from the maps and `identify`, and M is an event's Σ m. On average M = N r(N). A tuple of k
tracks is to be multiplied by r(N)^−k, but N is unknown, and M rises exactly when the tuple is found. So N is estimated
from the rest of the event, while the tuple's own tracks count as 1 each:

    N = k + R / r(N),    R = M − Σ_tuple m

The factor is expanded about Σ_tuple m = k m̄, with the event's mean m̄, and so becomes a weight for each track. R has
some noise, and the mean of a curved function is not the function of the mean. That bias is taken out too.

Both expansions fail in a small event for a track with a huge m, such as a hyperon's: its yield would be 6% off, and its
pairs 17%. So m is capped for the purpose of estimating N, and M is scaled up by what that takes from it on average.

A cumulant of order k is a difference of terms of size N^k, with factors for sizes 1 to k. A kink in r between these
would blow it up. So each event sees one parabola in ln r against ln N, that of the smooth curve near its own N.
"""

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hepcorr.arrays import Array, Floats, Ints
from hepcorr.config.model import Config
from hepcorr.config.weights import Occupancy
from hepcorr.corrections.load_maps import load_histogram
from hepcorr.corrections.map_records import Record, record_of
from hepcorr.corrections.screening import SCREENING, Screening
from hepcorr.errors import ConfigError, InputError
from hepcorr.expression import Expression, parse
from hepcorr.select.columns import Columns
from hepcorr.select.hypotheses import Hypotheses
from hepcorr.select.sample import Sample

KEY = "weights.occupancy"
MAP_WEIGHT = Expression("name", value="map weight", text="map weight")
"""A column that the maps provide. No config can spell its name."""

SPACING = 0.15
"""Of a curve's knots, in ln N."""
_WIDEST = 0.015  # the change of ln r across a usual bin of a plain histogram
_STEP = 0.02
_NODES = np.arange(0, np.log(2e5), _STEP)  # of ln N
_STEEPEST = -0.8  # at a slope of −1, M would say nothing about N
_REACH = 2.0  # of a parabola, in ln N. Only weights of both signs get that far.


class Curve(NamedTuple):
    """ln r = level + slope x + Σ bend |x − knot|³ at x = ln N. Beyond the knots, r is a power of N."""

    level: float
    slope: float
    knots: Sequence[float] = ()
    bends: Sequence[float] = ()

    @staticmethod
    def through(x: Floats, y: Floats, variance: Floats) -> "tuple[Curve, float]":
        """The natural spline that may miss the points by what their variance allows; and its number of parameters."""
        line = np.stack([np.ones(len(x)), x])
        inverse = np.linalg.inv(
            np.block([[np.abs(x - x[:, None]) ** 3 + np.diag(variance), line.T], [line, np.zeros((2, 2))]])
        )
        *bends, level, slope = (inverse[:, :-2] @ y).tolist()
        return Curve(level, slope, x.tolist(), bends), float(len(x) - variance @ inverse.diagonal()[:-2])

    def at(self, x: Floats) -> Floats:
        """ln r and its first two derivatives."""
        off, bends = x[:, None] - np.array(self.knots), np.array(self.bends)
        size = np.abs(off)
        return np.array(
            [self.level + self.slope * x + size**3 @ bends, self.slope + 3 * (off * size) @ bends, 6 * size @ bends]
        )


@dataclass(frozen=True)
class Curves:
    """r(N) in each bin of some event values. It is stored beside its histogram, which is only to be looked at."""

    curves: list[Curve]
    """The last axis runs fastest."""
    within: dict[str, list[float]]
    """The edges of each event value. The outermost bins have no end."""
    scale: float = 1
    """The part of r that is not corrected for."""
    cap: float = math.inf
    boost: float = 1
    """A track counts as at most ±cap, times this."""
    maps: Sequence[str] = ()
    """What it was made with, as `maps_behind` gives it."""
    screening: Sequence[float] = ()
    """The fields of a `Screening`, if there is one."""

    @property
    def checksum(self) -> str:
        return KEY + hashlib.sha256(json.dumps(vars(self) | {"maps": None}).encode()).hexdigest()


def maps_behind(config: Config, checksums: Sequence[str]) -> list[str]:
    """All that decides M and its bins, but for the cuts. What becomes of tracks outside a map may differ for data."""
    weights = config.weights
    keys = [
        *((own.particles, own.least, *(axis for one in own.maps for axis in one.axes)) for own in weights.efficiency),
        *((axis.by, axis.bounds) for axis in (weights.occupancy.within if weights.occupancy else ())),
        *([("screening", weights.occupancy.screening)] if weights.occupancy and weights.occupancy.screening else []),
    ]
    texts = [" ".join(map(str, own)).replace(" ", "") for own in keys]
    return [own.rstrip("+") for own in checksums if not own.startswith(KEY)] + texts


def _loaded(config: Config, source: Occupancy) -> tuple[Curves, Record | None]:
    try:
        title, stored = load_histogram(KEY, source)
    except InputError as error:
        make = " It has edges: to make it, run `hepcorr efficiency` with this config on simulation."
        raise InputError(f"{error}{make * bool(source.edges)}") from None
    if record := record_of(source):
        if record.occupancy is None:
            raise ConfigError(f"{KEY}: {title} is a map or a response. Give the occupancy a name of its own.")
        made = Curves(**{**record.occupancy, "curves": [Curve(*own) for own in record.occupancy["curves"]]})
        known = {own for _, own in (*config.particle_expressions(), *config.event_expressions())}
        for by in (by for by in made.within if parse(by) not in known):
            raise InputError(f"{KEY}: {title} is in bins of {by}, which the config lacks. Run `hepcorr efficiency`.")
        return made, record
    if len(stored.edges) > 1 or source.within or source.screening:
        raise ConfigError(
            f"{KEY}: {title} is not from `hepcorr efficiency`, so it must have one axis, and no within or screening."
        )
    return Curves([_given_curve(title, np.array(stored.edges[0]), np.array(stored.values, np.float64))], {}), None


def _given_curve(title: str, edges: Floats, values: Floats) -> Curve:
    """A plain histogram tells neither the mean N of its bins nor how much of its slope is noise."""
    centres = (edges[1:] + edges[:-1]) / 2
    filled = (values > 0) & (centres > 0)
    x, y = np.log(centres[filled]), np.log(values[filled])
    # In narrow bins, even the rounding of r would bend the curve.
    _, knot, bins = np.unique(x // SPACING, return_inverse=True, return_counts=True)
    if len(bins) < 2:
        raise ConfigError(f"{KEY}: {title} has no slope. Give it at least two bins of N, well apart, with r above 0.")
    knots = np.bincount(knot, x) / bins
    curve = Curve.through(knots, np.bincount(knot, y) / bins, np.zeros(len(knots)))[0]
    _, slope, bend = curve.at(knots)
    remedy = "Fit a smooth function to r, and give its values in narrow bins; or let `hepcorr efficiency` make it."
    if (rough := np.abs(bend) > 0.15 + 1.5 * (np.abs(slope) + slope**2)).any():  # which no power or linear fall reaches
        raise ConfigError(
            f"{KEY}: {title} is too uneven near N = {np.exp(knots[rough][0]):.0f} to have a slope. {remedy}"
        )
    if np.median(np.abs(slope[knot]) * (np.diff(edges)[filled] - 1) / centres[filled]) > _WIDEST:
        raise ConfigError(f"{KEY}: the bins of {title} are too wide to tell at which N each value holds. {remedy}")
    return curve


def event_bins(within: dict[str, list[float]], columns: Columns) -> Ints:
    """The flat bin of each event of a chunk."""
    bins = np.zeros(len(columns.events), np.int64)
    for by, edges in within.items():
        bins = bins * (len(edges) - 1) + np.searchsorted(edges[1:-1], columns.per_event(parse(by)), side="right")
    return bins


def _sums(values: Array, offsets: Ints) -> Floats:
    filled = offsets[1:] > offsets[:-1]
    sums = np.zeros(len(filled))
    sums[filled] = np.add.reduceat(values, offsets[:-1][filled], dtype=np.float64)
    return sums


class Counted:
    """For each event of a chunk: the number of `tracks`, their `total` M, and the sum of the `squares` of m."""

    def __init__(self, sample: Sample, cut: Expression | None, cap: float = math.inf, boost: float = 1) -> None:
        columns, of_maps = sample.columns, sample.columns.provided(MAP_WEIGHT)
        m = np.where(sample.keep & columns.passing(cut), 1.0 if of_maps is None else of_maps, 0)
        if isinstance(columns, Hypotheses):
            m = _sums(m * columns.u, columns.starts)
        self.m = m = m.clip(-cap, cap, out=m)
        """For each measured particle."""
        m *= boost
        offsets = sample.measured.columns.events.offsets
        self.tracks, self.total, self.squares = (_sums(own, offsets) for own in (m != 0, m, m * m))


class OccupancyWeights:
    """The curves of a config, as tables."""

    def __init__(self, config: Config, source: Occupancy) -> None:
        self.curves, self.record = _loaded(config, source)
        self._cut = source.particles
        self._screening = Screening(*self.curves.screening) if self.curves.screening and source.screening else None
        self._table = np.concatenate([own.at(_NODES) for own in self.curves.curves], axis=1)
        # The bins lie end to end in one rising table of ln M, so that one search serves all events.
        log_total = np.maximum.accumulate(self._table[0].reshape(-1, len(_NODES)) + _NODES, axis=1)
        self._ends, span = log_total[:, [0, -1]].T, np.ptp(log_total) + 1
        self._shifts = span * np.arange(len(log_total))
        self._log_total = (log_total + self._shifts[:, None]).ravel()

    def applied(self, sample: Sample) -> Sample:
        counted = Counted(sample, self._cut, self.curves.cap, self.curves.boost)
        if self._screening:
            sample.columns.provide(SCREENING, self._screening.factors(sample.columns, counted.m))
        bins = event_bins(self.curves.within, sample.columns)
        wanted = np.log(counted.total.clip(1e-9)).clip(*self._ends[:, bins]) + self._shifts[bins]
        node = np.searchsorted(self._log_total, wanted)
        parabola = _Parabola(_NODES[node % len(_NODES)], *self._table[:, node])

        def for_tuples_of(size: int) -> Floats:
            spread, log_scale = sample.measured.columns.spread, np.log(self.curves.scale)
            level, slope = _log_weight(size, size, counted, parabola)
            weight: Floats = spread(slope)
            weight *= counted.m
            weight += spread(level + log_scale)
            if self._cut:  # m = 0 is too far from the mean for the expansion
                np.copyto(weight, spread(_log_weight(size, 0, counted, parabola)[0] + log_scale), where=counted.m == 0)
            np.exp(weight, out=weight)
            if isinstance(sample.columns, Hypotheses):
                weight = weight.take(sample.columns.particle)
            if sample.particle_weight is not None:
                weight *= sample.particle_weight
            return weight

        return replace(sample, particle_weight=for_tuples_of(1), weight_by_size=for_tuples_of)


class _Parabola(NamedTuple):
    """For each event, ln r and its derivatives at some ln N."""

    x: Floats
    level: Floats
    slope: Floats
    bend: Floats

    def at(self, n: Floats) -> tuple[Floats, Floats]:
        """ln r and its slope."""
        off = (np.log(n) - self.x).clip(-_REACH, _REACH)
        slope = self.slope + self.bend * off
        return self.level + (self.slope + slope) / 2 * off, slope.clip(_STEEPEST)


def _log_weight(k: int, in_total: int, counted: Counted, parabola: _Parabola) -> tuple[Floats, Floats]:
    """For each event: a track's factor is exp(level + slope · m) in a tuple of k, of which so many are part of M."""
    tracks = counted.tracks.clip(1)
    mean, outside = counted.total / tracks, (1 - in_total / tracks).clip(0)
    rest = (counted.total * outside).clip(0)
    n = k + rest * np.exp(-parabola.level)
    for _ in range(2):  # Newton's steps, from a start that is off by a few percent at most
        log_r, s = parabola.at(n)
        others = rest * np.exp(-log_r)
        n = k + others * (1 + s * (n - k) / n) / (1 + s * (others / n).clip(max=1))
    log_r, s = parabola.at(n)

    # The first two derivatives of −ln r by R.
    r, stiffness = np.exp(log_r), 1 + s * (n - k) / n
    log_n_per_rest = 1 / (n * r * stiffness)
    first = -s * log_n_per_rest
    second = (s * (1 + s + (parabola.bend * (n - k) + s * k) / (n * stiffness)) - parabola.bend) * log_n_per_rest**2
    # The variance of R. An expansion in it is of no use where it is as large as R², and is damped there.
    noise = (counted.squares - r * counted.total) * outside
    noise /= 1 + np.abs(noise) * log_n_per_rest**2
    return -log_r - noise / 2 * (second + k * first**2) + in_total * first * mean, -k * first
