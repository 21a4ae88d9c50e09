import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hepcorr.reduce.compiled.cells import find_cells


@st.composite
def evenly_spaced(draw):
    """Or nearly so: on either side of what still counts as even."""
    first, step, count = draw(st.integers(-3000, 0)), draw(st.integers(1, 400)), draw(st.integers(2, 40))
    off = draw(st.sampled_from([0, 4e-8, 4e-7, 1e-5])) * np.cos(np.arange(count) ** 2)
    return first + step * (np.arange(count) + off)


@given(
    st.sets(st.integers(-3000, 3000), min_size=2, max_size=40) | evenly_spaced(),
    st.sampled_from([np.float32, np.float64]),
)
def test_cells_are_half_open_to_the_last_digit(thousandths, dtype):
    edges = np.array(sorted(thousandths)) / 1000
    on = edges.astype(dtype)
    beside = [np.nextafter(on, dtype(side)) for side in (-np.inf, np.inf)]
    anywhere = np.random.default_rng(0).uniform(-4, 4, 5000).astype(dtype)
    values = np.concatenate([on, *beside, np.array([np.nan, np.inf, -np.inf, 1e30], dtype), anywhere])
    keep = (np.arange(len(values)) < 200) | (np.arange(len(values)) % 3 > 0)
    expected = (values[:, None].astype(np.float64) >= edges).sum(axis=1) % len(edges) * keep
    assert find_cells(values, keep, edges).tolist() == expected.tolist()
