"""The method in plain awkward and NumPy."""

from functools import partial

import awkward as ak
import numpy as np

import hepcorr
from tests.benchmarks import jobs, rivals
from tests.benchmarks.survey.cases import case
from tests.benchmarks.survey.samples import config, events, run_and_reads


@case("`reduction: awkward`, on 250,000 tracks")
def awkward(size):
    job = config("pt eta charge", jobs.standard()["observables"], select={"particles": "0.2 < pt < 2"})
    return run_and_reads(job | {"reduction": "awkward"}, size, 250_000)


@case("`tuple_sums` at order 4", unit="plain NumPy")
def tuple_sums(size):
    pt = ak.to_packed(events(size)[0].pt)
    np.testing.assert_allclose(hepcorr.tuple_sums(pt, 4), rivals.tuple_sums(pt, 4), rtol=1e-9)
    return partial(hepcorr.tuple_sums, pt, 4), partial(rivals.tuple_sums, pt, 4)
