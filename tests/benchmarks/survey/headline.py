"""The two jobs that the README quotes."""

from tests.benchmarks import jobs
from tests.benchmarks.survey.cases import INTERFACES, case
from tests.benchmarks.survey.interfaces import through_all
from tests.benchmarks.survey.samples import config, reads_of

CUT = {"particles": "0.2 < pt < 2"}


@case("the standard job", repeats=10, interfaces=INTERFACES)
def standard(size):
    job = config("pt eta charge", jobs.standard()["observables"], select=CUT)
    return *through_all(job, size), *reads_of(job, size)


@case("the flow job", repeats=10, interfaces=INTERFACES)
def flow(size):
    job = config("pt eta phi", jobs.flow()["observables"], select=CUT)
    return *through_all(job, size), *reads_of(job, size)
