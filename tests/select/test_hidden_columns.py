"""An event column with the name of a built-in column of particles."""

import awkward as ak
import numpy as np
import pytest

from tests import samples

COUNT = {"kind": "factorial", "orders": [1]}


def result(observable, **sections):
    particles, columns = samples.events(100)
    columns = ak.with_field(columns, columns.cent / 1000, "y")
    return samples.fill(ak.with_field(particles, 0.14, "mass"), columns, {"N": observable}, **sections).result()


@pytest.mark.parametrize(
    ("observable", "sections"),
    [
        (COUNT | {"scan": {"widths": [1], "along": "y"}}, {}),
        (COUNT, {"define": {"central": "abs(y) < 0.5"}, "select": {"particles": "central"}}),
    ],
)
def test_particles_that_use_it_are_withheld(observable, sections):
    with pytest.warns(match="uses the event column 'y'"):
        assert np.isnan(result(observable, **sections).values("N")).all()


def test_a_cut_on_events_may_use_it():
    assert not result(COUNT, select={"events": "abs(y) < 0.05"}).warnings
