"""Observables in bins of particles."""

from tests.benchmarks import jobs
from tests.benchmarks.survey.cases import case
from tests.benchmarks.survey.headline import CUT
from tests.benchmarks.survey.samples import config, run_and_reads

PT_BINS = {"by": "pt", "bins": [20, 0.2, 2]}
GAPS = {"gaps": jobs.GAPS, "width": jobs.WIDTH}
SPECIES = {"by": "abs(pdg)", "values": [211, 321, 2212], "name": "species"}


@case("weighted v₂ in 20 × 3 bins")
def weighted_flow(size):
    v2 = {"kind": "flow", "harmonic": 2, "orders": [2, 4], "versus": [PT_BINS, SPECIES]}
    return run_and_reads(config("pt eta phi pdg w", {"v2": v2}, select=CUT, weights={"particle": "w"}), size)


@case("B₂ and B₄ in 20 bins, at 8 gaps")
def balance(size):
    binned = {"kind": "balance", "orders": [2, 4], "scan": GAPS, "versus": PT_BINS | {"of": "a"}}
    return run_and_reads(config("pt eta charge", {"B": binned}, select=CUT), size)


@case("v₀ in 20 bins, at 8 gaps")
def radial_flow(size):
    binned = {"kind": "radial_flow", "scan": GAPS, "versus": PT_BINS}
    return run_and_reads(config("pt eta", {"v0": binned}, select=CUT), size)
