"""Whether the sums hold all of their input."""

from collections import Counter
from collections.abc import Iterator

from hepcorr.accumulate.coverage import Coverage, productions
from hepcorr.checks.protocol import Check
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import some_of
from hepcorr.measure.findings import Findings

BAD_FILES = Code("bad_files", "`--skip-bad-files` left out [damaged files](scale.md#bad-files).", "Copy them again.")
MISSING_JOBS = Code(
    "missing_jobs",
    "Some [batch jobs](scale.md#batch-jobs) of a production are not in the sums.",
    "Merge them all. Until then the values hold for the other events, and `export` stops.",
    hides=("partly_read_files",),
)
PARTLY_READ_FILES = Code(
    "partly_read_files",
    "The sums hold only some entries of a file.",
    "Add the job that read the rest, unless `--max-events` is the cause. `export` stops at such a merge.",
)
INCOMPLETE = (MISSING_JOBS.name, PARTLY_READ_FILES.name)


class InputCoverage(Check):
    needs_input = False

    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        return coverage_diagnostics(findings.totals.coverage)


def coverage_diagnostics(coverage: Coverage) -> Iterator[Diagnostic]:
    yield from (BAD_FILES(f"The bad file {name} was left out: {why}") for name, why in coverage.skipped.items())
    if not coverage.is_one_job:
        yield from missing_jobs(coverage)
    # One reading leaves no gap, unless coffea has skipped a chunk.
    if coverage.is_merged or (not coverage.jobs and any(len(own.ranges) > 1 for own in coverage.files.values())):
        yield from partly_read(coverage)


def missing_jobs(coverage: Coverage) -> Iterator[Diagnostic]:
    found = productions(coverage.jobs)
    for jobs in (own for own in found if own.missing):
        which = f" Their input begins with {jobs.input['first']}." if "first" in jobs.input and len(found) > 1 else ""
        yield MISSING_JOBS(
            f"Only {len(jobs.done)} of {jobs.count} jobs are in these sums. Missing: {some_of(jobs.missing, 20)}."
            f"{which} Merge them all."
        )


def partly_read(coverage: Coverage) -> Iterator[Diagnostic]:
    held: Counter[str] = Counter()  # by name, since stored sums may know a file with a UUID of 0 by that
    for file in coverage.files.values():
        held[file.name] += file.held
    if partial := [file for file in coverage.files.values() if file.held and held[file.name] < file.entries]:
        yield PARTLY_READ_FILES(
            f"Only {partial[0].held:,} of the {partial[0].entries:,} entries of {partial[0].name} are in these sums"
            + f", and {len(partial) - 1} more files are partly read" * (len(partial) > 1)
            + ". Unless --max-events is the cause, a job or a chunk is missing."
        )
