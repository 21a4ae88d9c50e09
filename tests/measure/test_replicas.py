"""The sums with one subsample left out, compiled and in NumPy."""

import math

import numpy as np
import pytest

from hepcorr.algebra.jackknife import FULL, REPLICAS, SHAKEN, largest_sizes, shaken_replicas_of
from hepcorr.jit import optional


def replicas(sums, large, monkeypatch):
    monkeypatch.setattr(optional, "_LARGE", large)
    return shaken_replicas_of(sums)


@pytest.mark.parametrize("shape", [(2, 5, 3, 200), (1, 2, 1), (3, 4)])
def test_a_dominant_subsample_takes_no_digits_from_the_others(shape, monkeypatch):
    sums = np.random.default_rng(0).uniform(1, 2, shape)
    sums[:, 1] *= 1e30
    compiled, plain = (replicas(sums, large, monkeypatch) for large in (0, math.inf))
    others = np.stack([np.delete(sums, k, axis=1).sum(axis=1) for k in range(shape[1])], axis=1)
    np.testing.assert_allclose(compiled[:, REPLICAS], others, rtol=1e-15)
    np.testing.assert_allclose(compiled[:, FULL], sums.sum(axis=1), rtol=1e-15)
    np.testing.assert_array_equal(compiled, plain)
    assert (compiled[:, SHAKEN] != compiled[:, FULL]).mean() > 0.9


def test_the_largest_size_of_any_subsample_keeps_a_nan(monkeypatch):
    monkeypatch.setattr(optional, "_LARGE", 0)
    sums = np.random.default_rng(0).normal(size=(2, 5, 3, 21))
    sums[0, 1, 2, 3], sums[1, 0, 0, 0] = np.nan, -np.inf
    np.testing.assert_array_equal(largest_sizes(sums), np.abs(sums).max(axis=1))
