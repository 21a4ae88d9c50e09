"""The compiled sine and cosine."""

import numpy as np
import pytest

from hepcorr.jit.lanes import LANES
from hepcorr.reduce.compiled.wave_kernels import fill_waves


def waves_of(phi, harmonic, count=3):
    waves = np.ones((-(-len(phi) // LANES), count, LANES))
    waves[:, 1] = np.resize(phi, (len(waves), LANES))
    for own in waves:
        fill_waves(harmonic, count, own)
    return np.concatenate(waves, axis=1)[1:, : len(phi)]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("harmonic", [1, 2, 7, 100])
def test_they_are_as_good_as_the_angle(harmonic, dtype):
    phi = np.append(np.random.default_rng(0).uniform(-7, 7, 20_000), np.arange(-16, 17) * np.pi / 8).astype(dtype)
    found = waves_of(phi, harmonic)
    angle = harmonic * phi.astype(np.longdouble)
    assert (abs(found - [np.cos(angle), np.sin(angle)]) < 1e-15 + 2 * np.finfo(float).eps * abs(angle)).all()


def test_they_stay_on_the_circle_for_any_angle():
    found = waves_of(np.array([1e9, -1e18, 1e300]), 2)
    np.testing.assert_allclose(np.hypot(*found), 1, rtol=1e-15)
