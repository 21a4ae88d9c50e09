"""The harmonics of tracks."""

import math

from hepcorr.arrays import Floats
from hepcorr.jit.cache import kernel
from hepcorr.jit.lanes import load, nearest_whole, same, store

# The Taylor series of cos x and of sin x / x in x², from the highest term down.
_COS = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1))
_SIN = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, -1, -1))


@kernel
def fill_waves(harmonic: int, count: int, waves: Floats) -> None:
    """From φ in waves[1, lane], set waves[1:count, lane] to cos nφ, sin nφ, cos 2nφ, sin 2nφ, …. `count` is odd.

    The first two are good to 1e-15 and the rounding of nφ. NumPy's take ten times as long, since they branch.
    This sums the series of a quarter of the angle, which is within ±π/4, and doubles it twice.
    """
    turns = load(waves, 1) * same(harmonic / (2 * math.pi))
    x = (turns - nearest_whole(turns)) * same(math.pi / 2)
    square, cos, sin = x * x, same(_COS[0]), same(_SIN[0])
    for k in range(1, len(_COS)):
        cos, sin = cos * square + same(_COS[k]), sin * square + same(_SIN[k])
    sin = sin * x
    for _ in range(2):
        cos, sin = (cos - sin) * (cos + sin), (cos + cos) * sin
    real, imaginary = cos, sin
    for k in range(1, count, 2):
        store(waves, k, real)
        store(waves, k + 1, imaginary)
        real, imaginary = real * cos - imaginary * sin, real * sin + imaginary * cos
