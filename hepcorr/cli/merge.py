"""`hepcorr merge`."""

import click

from hepcorr.cli.common import OVERWRITE, echo_finished, echo_warning
from hepcorr.diagnostics import Announcer


@click.command()
@click.argument("outputs", nargs=-1, required=True)
@click.option("-o", "--output", metavar="PATH", help="The output folder, or for calibrate the config's file.")
@click.option("--allow-missing-jobs", is_flag=True, help="Write maps or a config even if jobs are missing.")
@OVERWRITE
def merge(outputs: tuple[str, ...], output: str | None, allow_missing_jobs: bool, overwrite: bool) -> None:
    """Add up the OUTPUTS of batch jobs of run, calibrate, efficiency or closure.

    Each is an output folder, a file of sums, a glob, or a text file that lists them.

    Without --output, the result goes where one such command would put it: into the folder out, to the screen for a
    config, or to the files that the config names for maps.
    """
    from hepcorr.merging import JobOutputs

    jobs = JobOutputs(outputs)
    if output is None and jobs.command in ("run", "closure"):
        output = "out"
    echo_finished(jobs.finished(output, allow_missing_jobs, overwrite), output, Announcer(echo_warning))
