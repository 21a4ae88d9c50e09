"""The two jobs that the README quotes."""

from tests.benchmarks import jobs
from tests.benchmarks.survey.cases import case
from tests.benchmarks.survey.samples import config, run_and_reads

CUT = {"particles": "0.2 < pt < 2"}


@case("the standard job", repeats=10)
def standard(size):
    return run_and_reads(config("pt eta charge", jobs.standard()["observables"], select=CUT), size)


@case("the flow job", repeats=10)
def flow(size):
    return run_and_reads(config("pt eta phi", jobs.flow()["observables"], select=CUT), size)
