"""From the sums of M and N to smooth curves r(N).

It is the slope of r that corrects correlations. So each bin of N gives two points, at its mean ln N ± the spread, on
the line that fits its own events. Even a class that lies in one bin then has a slope.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hepcorr.arrays import Floats
from hepcorr.config.weights import Occupancy
from hepcorr.corrections.occupancy import SPACING, Curve, Curves
from hepcorr.corrections.screening import Screening
from hepcorr.errors import DataError
from hepcorr.simulation.occupancy_counts import (
    COUNTED,
    COUNTED_X,
    GENERATED,
    OF_CHARGES,
    SIZES,
    SQUARED_EVENTS,
    SQUARED_TRACKS,
    TRUE,
    TRUE_X,
    TRUE_XX,
    Occupied,
    fine_edges,
)

HEADER = ["occupancy", "bins", "generated", "mean r", "lowest", "highest", "dln r / dln N", "screening"]

_FEWEST_EVENTS = 5  # in a bin that counts
_VAGUE = 0.03  # an error of the slope, above which that of all bins of events together is the better guess
_FOLLOWING = 0.003  # of the variance of ln N, which an event value must explain
_STIFFNESS = 10.0 ** np.arange(7, -2, -1)
# Particles come in pairs, so an odd N means that one went unselected. That makes ln r zigzag by about this over N,
# which a large simulation resolves, and the curve must not follow.
_ZIGZAG = 0.05
_PRICE = 6  # in χ², of a further parameter. A wiggle that is only noise would do harm at high orders.


class _Points(NamedTuple):
    x: Floats
    """ln N"""
    y: Floats
    """ln r"""
    weight: Floats
    """1 / variance"""

    @staticmethod
    def of(sums: Floats, noise: float) -> "_Points":
        """From sums[TRUE to GENERATED, bin of N]. `noise` is the variance of M for each generated particle."""
        sums = sums[:, (sums[TRUE] > np.sqrt(_FEWEST_EVENTS * sums[SQUARED_EVENTS])) & (sums[COUNTED] > 0)]
        x, r = sums[TRUE_X] / sums[TRUE], sums[COUNTED] / sums[TRUE]
        spread = np.sqrt((sums[TRUE_XX] / sums[TRUE] - x * x).clip(1e-10))  # a bin may have only one N
        rise = (sums[COUNTED_X] / sums[COUNTED] - x) / spread
        weight = sums[COUNTED] ** 2 / sums[SQUARED_EVENTS] * np.exp(x) / noise / 2
        return _Points(
            np.append(x - spread, x + spread), np.append(np.log(r) - rise, np.log(r) + rise), np.tile(weight, 2)
        )

    @property
    def line(self) -> tuple[float, float, float, float]:
        """The means of x and y, and the weighted sums of Δx² and of Δx Δy."""
        if not len(self.x):
            return 0, 0, 0, 0
        x, y = (float(np.average(own, weights=self.weight)) for own in (self.x, self.y))
        return x, y, float(self.weight @ (self.x - x) ** 2), float(self.weight @ ((self.x - x) * (self.y - y)))

    def smoothed(self) -> Curve:
        """The simplest curve that the points allow: a power of N, times a trend and a spline where needed."""
        knots = np.arange(self.x.min() - 2 * SPACING, self.x.max() + 3 * SPACING, SPACING)
        fits = (self._fitted(degree, stiffness, knots) for degree in range(3) for stiffness in _STIFFNESS)
        return Curve.through(knots, min(fits, key=lambda fit: fit[0])[1], np.zeros(len(knots)))[0]

    def _fitted(self, degree: int, stiffness: float, knots: Floats) -> tuple[float, Floats]:
        """Its cost, and its ln r at the knots. The trend is a polynomial of this degree, as for a linear fall."""
        powers, at_knots = (np.exp(np.outer(x - self.x.max(), np.arange(degree + 1))) for x in (self.x, knots))
        weight = 1 / (1 / self.weight + (_ZIGZAG * np.exp(-self.x)) ** 2)
        root = np.sqrt(weight)
        trend = np.linalg.lstsq(np.column_stack([powers, self.x]) * root[:, None], self.y * root)[0][:-1]
        rest = self.y - powers @ trend
        spline, parameters = Curve.through(self.x, rest, stiffness / weight)
        cost = weight @ (spline.at(self.x)[0] - rest) ** 2 + _PRICE * (parameters + degree)
        return float(cost), spline.at(knots)[0] + at_knots @ trend


def _follows_multiplicity(sums: Floats, axis: int) -> bool:
    """Whether the mean of ln N differs between the bins of an axis, by more than chance."""
    own = np.moveaxis(sums, axis, 1).reshape(len(sums), sums.shape[axis], -1).sum(axis=2)
    own = own[:, own[TRUE] > 0]
    whole = own.sum(axis=1)
    between, total = (
        np.sum(one) - whole[TRUE_X] ** 2 / whole[TRUE] for one in (own[TRUE_X] ** 2 / own[TRUE], own[TRUE_XX])
    )
    return bool(between > total * (_FOLLOWING + 3 * own.shape[1] * whole[SQUARED_EVENTS] / whole[TRUE] ** 2))


def _cap(sizes: Floats) -> tuple[float, float]:
    """As in `Curves`: over twice the median |m|, and high enough to leave three quarters of M."""
    tracks, total, signs = sizes.cumsum(axis=1)
    left = (total[:-1] + SIZES * (signs[-1] - signs[:-1])) / total[-1]
    median = SIZES[min(np.searchsorted(tracks, tracks[-1] / 2), len(SIZES) - 1)]
    fitting = np.flatnonzero((2 * median <= SIZES) & (np.abs(left - 1) < 0.25))
    return (float(SIZES[fitting[0]]), float(1 / left[fitting[0]])) if len(fitting) else (np.inf, 1)


class OccupancyFit:
    """The occupancy of one config."""

    def __init__(self, source: Occupancy, counts: Occupied) -> None:
        self._source, sums = source, counts.sums
        self._whole = whole = sums.reshape(len(sums), -1).sum(axis=1)
        too_few = DataError(
            f"The simulation has too few events of different N for '{source.name}', so it was not written. "
            "Simulate more, and check the cuts and truth.select."
        )
        if not (whole[TRUE] > 0 and whole[COUNTED] > 0):
            raise too_few
        places = enumerate(counts.within, start=1)
        idle = {by: k for k, by in places if not (source.within or _follows_multiplicity(sums, k))}
        within = {by: edges for by, edges in counts.within.items() if by not in idle}
        self._sums = sums.sum(axis=tuple(idle.values())).reshape(len(sums), -1, sums.shape[-1])

        mean = whole[COUNTED] / whole[TRUE]
        self._noise = max(whole[SQUARED_TRACKS] / whole[TRUE] - mean**2, 0.01)
        self._points = [_Points.of(own, self._noise) for own in self._sums.swapaxes(0, 1)]
        lines = np.array([own.line for own in self._points])
        if lines[:, 2].sum() < 1:
            raise too_few
        self.slope, self.error = lines[:, 3].sum() / lines[:, 2].sum(), lines[:, 2].sum() ** -0.5
        curves = [
            points.smoothed()
            if xx > _VAGUE**-2
            else Curve(y - self.slope * x, self.slope)
            if xx
            else Curve(np.log(mean), 0)
            for points, (x, y, xx, _) in zip(self._points, lines.tolist(), strict=True)
        ]
        screening: Sequence[float] = ()
        self._screened = "–"
        if source.screening:
            filled = sums[:, sums[TRUE] != 0]
            r = filled[COUNTED] / filled[TRUE]
            screening, share, error = Screening.fitted(source.screening, filled[OF_CHARGES], r)
            self._screened = f"{share:.2%} ± {error:.2%}"
        # Maps that are made here give the right yields by themselves. If M falls short of N all the same, they leave
        # some particles out on purpose, or have a factor that is for the data.
        scale = mean if counts.has_own_maps else 1
        self.curves = Curves(curves, within, scale, *_cap(counts.sizes), counts.maps, screening)

    @property
    def generated(self) -> int:
        return int(self._whole[GENERATED])

    def histogram(self) -> Any:
        """The measured r. The bins of the event values, if there are any, are laid out along a second axis."""
        import hist

        edges = self._source.edges or []
        sums = np.add.reduceat(self._sums, np.searchsorted(fine_edges(edges), edges) + 1, axis=-1)[..., :-1]
        axes: list[Any] = [hist.axis.Variable(edges, label="N", flow=False)]
        if self.curves.within:
            axes.append(
                hist.axis.Regular(sums.shape[1], 0, sums.shape[1], label=f"bin of {', '.join(self.curves.within)}")
            )
        true = np.where(sums[TRUE] > 0, sums[TRUE], np.inf)
        variance = self._noise * sums[SQUARED_EVENTS] / np.exp(sums[TRUE_X] / true) / true**2
        histogram = hist.Hist(*axes, storage=hist.storage.Weight(), name=self._source.name)
        histogram.view()[...] = np.stack([(sums[COUNTED] / true).T, variance.T], axis=-1).reshape(*histogram.shape, 2)
        return histogram

    def row(self) -> list[str]:
        fitted = [curve.at(own.x)[0] for curve, own in zip(self.curves.curves, self._points, strict=True)]
        r = np.exp(np.concatenate(fitted))
        return [
            str(self._source.name),
            " × ".join(str(len(own) - 1) for own in (self._source.edges or [], *self.curves.within.values())),
            f"{self.generated:,}",
            *(f"{own:.3f}" for own in (self._whole[COUNTED] / self._whole[TRUE], r.min(), r.max())),
            f"{self.slope:.4f} ± {self.error:.4f}",
            self._screened,
        ]
