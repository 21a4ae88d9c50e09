"""Cuts, and columns that are made from others."""

from tests.benchmarks import jobs
from tests.benchmarks.survey.cases import case
from tests.benchmarks.survey.headline import CUT
from tests.benchmarks.survey.samples import config, run_and_reads

STANDARD = jobs.standard()["observables"]


@case("ten variations of cuts")
def variations(size):
    """The four cuts of paper.yaml, with w in the place of χ²."""
    cuts = {"fiducial": "0.2 < pt < 2 and abs(eta) < 2.4", "clusters": "ncls > 70", "dca": "abs(dca) < 0.2"}
    cuts["fit"] = "w < 1.9"
    changes = {
        "clusters": [f"ncls > {least}" for least in (60, 80, 90, 100)],
        "dca": [f"abs(dca) < {most}" for most in (0.05, 0.1, 0.3)],
        "fit": [f"w < {most}" for most in (1.7, 1.8, 2)],
    }
    varied = {
        name: {f"cut{k}": {f"select.particles.{name}": cut} for k, cut in enumerate(own)}
        for name, own in changes.items()
    }
    sections = {"select": {"particles": cuts}, "variations": varied}
    return run_and_reads(config("pt eta charge ncls dca w", STANDARD, **sections), size)


@case("y and charge from momenta and pdg")
def rapidity(size):
    along_y = {name: own | {"scan": own["scan"] | {"along": "y"}} for name, own in STANDARD.items()}
    return run_and_reads(config("px py pz pdg", along_y, select=CUT), size)


@case("cuts on count, sum and leading")
def reductions(size):
    cuts = {"forward": "count(abs(eta) > 2) > 0", "active": "sum(pt) > 5", "central": "abs(leading(eta, by=pt)) < 2.4"}
    return run_and_reads(config("pt eta charge", STANDARD, select=CUT | {"events": cuts}), size)
