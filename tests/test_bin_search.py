"""The search for bins, against a binary search in float64."""

import numpy as np
import pytest

from hepcorr.bin_search import bins_of, bins_with_flow
from hepcorr.binning import Binning

EDGES = {
    "few": [-0.8, 0, 0.1, 0.8],
    "even": np.linspace(-2.4, 2.4, 49),
    "logarithmic": np.geomspace(0.01, 200, 90),
    "crowded": np.geomspace(1e-12, 1e6, 200),
    "closer than float32": 1 + 1e-8 * np.arange(40),
    "far from zero": 1e7 + 0.7 * np.arange(60),
    "infinite": [-np.inf, *range(30), np.inf],
    "past float32": [-1e300, *range(30), 1e300],
    "few past float32": [-1e300, 1e-300, 1e300],
    "tiny": 1e-44 * np.arange(30),
}


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int32, ">f4"])
@pytest.mark.parametrize("name", EDGES)
def test_each_value_is_on_its_side_of_every_edge(name, dtype):
    edges, rng = np.array(EDGES[name], np.float64), np.random.default_rng(0)
    with np.errstate(all="ignore"):
        near = edges.astype(np.float64 if dtype is np.float64 else np.float32)
        odd = [np.nan, np.inf, -np.inf, 0, -0.0, 3e38, -3e38]
        pool = np.concatenate(
            [near, np.nextafter(near, np.inf), np.nextafter(near, -np.inf), odd, rng.normal(0, 9, 99)]
        )
        values = rng.choice(pool, 40_000).astype(dtype)
    expected = np.searchsorted(edges, values.astype(np.float64), side="right")
    for count in 0, 50, len(values):
        assert np.array_equal(bins_with_flow(edges, values[:count]), expected[:count])
    assert np.array_equal(bins_of(edges, values), np.where(expected == len(edges), 0, expected) - 1)


@pytest.mark.parametrize("numbers", [[7], [321, -211, 211], list(range(100, 0, -3)), [2**60 + 1, 5, 2**60]])
def test_whole_numbers_are_bins_in_the_order_given(numbers):
    values = np.random.default_rng(0).choice([own + step for own in numbers for step in (-1, 0, 1)], 2000)
    expected = [numbers.index(own) if own in numbers else -1 for own in values.tolist()]
    assert Binning(by="run", values=numbers).index(values).tolist() == expected
