"""An axis of φ that spans one turn wraps around, so that (−π, π] and [0, 2π) find the same bins."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hepcorr.arrays import Array, Floats
from hepcorr.errors import ConfigError
from hepcorr.expression import Expression
from hepcorr.expression.tree import only_into

# In radians.
ROUNDED = 1e-4  # as for float32, or 3.1416
_TYPED = 0.01  # as for 0 to 6.28
_SHORT = 0.05  # at each end, as for ±3.1
_WIDEST = 6.7  # as for ±3.2, or 0 to 6.5
_WIDEST_OF_PHI = 8  # as for ±4, which in another column may be the numbers of sectors
# What can make an angle of an angle. A pT that is corrected by cos(φ) is none, nor is a count with a cut on φ.
_ANGLES = only_into("+", "-", "*", "/", "%", "neg", "where", "index", "leading", "once")


class Turn(NamedTuple):
    start: float
    length: float
    low: float
    high: float
    """The part of the turn that the axis covers."""
    misfit: float
    """By how many radians the axis is longer or shorter."""

    @staticmethod
    def over(edges: Floats) -> "Turn":
        """For an axis that its histogram calls circular, whatever its unit."""
        return Turn(edges[0], edges[-1] - edges[0], edges[0], edges[-1], 0)

    def wrapped(self, values: Array) -> Floats:
        """What falls between rounded edges goes to the nearer of them."""
        values = values.astype(np.float64)
        values -= np.floor((values - self.start) / self.length) * self.length
        return values.clip(self.low, np.nextafter(self.high, -np.inf))


def _is_phi(axis: Expression, define: Mapping[str, Expression]) -> bool:
    """The column itself, which is in radians, or another name for it."""
    return any(node.op == "name" and node.value == "phi" for node in axis.opened(define, only_into()))


def refuse_degrees(title: str, axis: Expression, edges: Any, define: Mapping[str, Expression]) -> None:
    """Radians all lie inside such a map, and would take its first few bins."""
    if _is_phi(axis, define) and math.tau < math.radians(edges[-1] - edges[0]) + 2 * _SHORT < _WIDEST_OF_PHI:
        raise ConfigError(
            f"weights.efficiency: {title} runs from {edges[0]:g} to {edges[-1]:g} in {axis}, which is in radians. "
            f"For a map in degrees, give the axis as {axis} * 180 / pi."
        )


def turn_of(axis: Expression, edges: Any, define: Mapping[str, Expression]) -> Turn | None:
    """None unless the axis is an azimuth, in radians or degrees, and its edges span one turn."""
    words = (str(node.value if node.op == "name" else node.op).lower() for node in axis.opened(define, _ANGLES))
    if not any(part in word for word in words for part in ("phi", "azimuth", "tan2")):
        return None
    is_phi = _is_phi(axis, define)
    for unit in (1,) if is_phi else (1, 180 / math.pi):
        low, high = float(edges[0]) / unit, float(edges[-1]) / unit
        misfit = abs(high - low - math.tau)
        # Edges that were rounded, or leave some room, are meant for one of the two usual turns.
        for start in (low,) if misfit < ROUNDED else (0, -math.pi, low):
            covers = low <= start + _SHORT and start + math.tau - _SHORT <= high
            if covers and high - low <= (_WIDEST_OF_PHI if is_phi else _WIDEST):
                start, length = start * unit, math.tau * unit
                return Turn(start, length, max(edges[0], start), min(edges[-1], start + length), misfit)
    return None


def circular_axes(axes: Sequence[Expression], edges: Sequence[Any]) -> tuple[bool, ...]:
    """Those that a histogram calls circular: their two ends meet."""
    turns = (turn_of(axis, own, {}) for axis, own in zip(axes, edges, strict=True))
    return tuple(turn is not None and turn.misfit < _TYPED for turn in turns)
