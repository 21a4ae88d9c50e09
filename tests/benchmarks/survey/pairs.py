"""Functions of (Δη, Δφ)."""

from pathlib import Path

import yaml

from tests.benchmarks.survey.cases import case
from tests.benchmarks.survey.samples import config, run_and_reads

CUT = {"particles": "0.2 < pt < 2"}
CELLS = {"eta": [16, -2.5, 2.5], "phi": 36}  # which hold all tracks
SPECIES = [{"by": "abs(pdg)", "values": [211, 321, 2212], "of": of, "name": f"species_{of}"} for of in "ab"]


@case("3 × 3 B₂ maps of 16 × 36 cells")
def species_maps(size):
    maps = {"kind": "pair", "function": "B2", "bins": CELLS, "versus": SPECIES}
    return run_and_reads(config("pt eta phi charge pdg", {"B": maps}, select=CUT), size)


@case("`pair_functions.yaml`")
def pair_functions(size):
    path = Path(__file__).parents[3] / "configs" / "pair_functions.yaml"
    shipped = yaml.safe_load(path.read_text(encoding="utf-8"))
    return run_and_reads(config("pt eta phi charge pdg", shipped["observables"], select=shipped["select"]), size)
