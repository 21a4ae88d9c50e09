"""The integral, mean and width of a result over one of its axes."""

import numpy as np

from hepcorr.algebra.jackknife import FULL, errors_of, rounding_of
from hepcorr.arrays import Array, Floats, Mask
from hepcorr.axes import Axis
from hepcorr.config.span import Span
from hepcorr.measure.measurement import Measurement
from hepcorr.measure.verdict import Flaw

# Of the error. If one event made all of that, it would give a skewness of 0.5³ and a concentration of 0.5⁴, which pass.
_MOST_SHARE = 0.5
_CLEAR_OF_ZERO = 3  # errors. Nearer to 0, a divisor or a variance does not give a Gaussian result.


def over_axis(function: str, argument: Measurement, span: Span, axes: tuple[Axis, ...]) -> Measurement:
    """With f the argument: ∫f, ⟨x⟩ = ∫xf / ∫f, or √(∫(x − ⟨x⟩)²f / ∫f). `axes` are those that are left."""
    contents = span.take(argument.rows, argument.axes) * span.weights
    total = contents.sum(axis=-1, keepdims=True)
    mean = (contents * span.positions).sum(axis=-1, keepdims=True) / total
    distances = span.positions - mean
    variance = (contents * distances**2).sum(axis=-1, keepdims=True) / total
    # The value, its derivative by each bin's content, and what must not be near 0.
    rows, slopes, critical = {
        "integral": (total, np.ones_like(total), []),
        "mean": (mean, distances / total, [total]),
        "rms_width": (
            np.sqrt(variance),
            (distances**2 - variance) / (2 * np.sqrt(variance) * total),
            [total, variance],
        ),
    }[function]
    rows, shape = np.where(np.isfinite(rows), rows, np.nan)[..., 0], tuple(map(len, axes))
    flaws = None
    if argument.flaws is not None:
        flaws = _passed_on(span.take(argument.flaws, argument.axes), contents * slopes[FULL], rows)
        for one in critical:
            flaws = flaws | np.uint8(Flaw.BIAS) * _is_near_zero(one[..., 0])
        flaws = np.reshape(flaws, shape)
    return Measurement("", axes, (), rows.reshape(len(rows), *shape), flaws=flaws)


def _is_near_zero(rows: Floats) -> Mask:
    return np.asarray(np.abs(rows[FULL]) < _CLEAR_OF_ZERO * errors_of(rows))


def _passed_on(flaws: Array, parts: Floats, rows: Floats) -> Array:
    """The flaws of the bins count as far as these bins make the error. `parts` add up to `rows`, to first order."""
    flawed = np.where(flaws != 0, parts, 0)
    # In the replicas, two flawed bins may cancel by chance.
    theirs = np.maximum(errors_of(flawed.sum(axis=-1)), np.linalg.norm(errors_of(flawed), axis=-1))
    is_exact = errors_of(rows) <= 1e3 * rounding_of(rows)  # a sum rule holds however uneven its bins are
    is_harmless = ((theirs <= _MOST_SHARE * errors_of(rows)) | is_exact) & (flaws == 0).any(axis=-1)
    return np.where(is_harmless, np.uint8(0), np.bitwise_or.reduce(flaws, axis=-1))
