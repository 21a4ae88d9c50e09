"""Observables in bins of particles."""

from tests.benchmarks.differential import BINNED, PT_BINS
from tests.benchmarks.survey.cases import case
from tests.benchmarks.survey.samples import config, run_and_reads

CUT = {"particles": "0.2 < pt < 2"}
SPECIES = {"by": "abs(pdg)", "values": [211, 321, 2212], "name": "species"}


@case("weighted v₂ in 20 × 3 bins")
def weighted_flow(size):
    v2 = {"kind": "flow", "harmonic": 2, "orders": [2, 4], "versus": [PT_BINS, SPECIES]}
    return run_and_reads(config("pt eta phi pdg w", {"v2": v2}, select=CUT, weights={"particle": "w"}), size)


def _in_bins(name, columns, size):
    whole, versus = BINNED[name]
    return run_and_reads(config(columns, {"x": whole | {"versus": versus}}, select=CUT), size)


@case("B₂ and B₄ in 20 bins, at 8 gaps")
def balance(size):
    return _in_bins("B_2 and B_4", "pt eta charge", size)


@case("v₀ in 20 bins, at 8 gaps")
def radial_flow(size):
    return _in_bins("v0", "pt eta", size)
