"""`hepcorr report`."""

import os
from contextlib import ExitStack

import click

from hepcorr.cli.common import echo_finished, echo_warning
from hepcorr.errors import OutputError


@click.command()
@click.argument("source", metavar="DIR")
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    help="Change derived, systematics, accept, or how classes are joined and averaged.",
)
@click.option("-o", "--output", metavar="DIR", help="Write an output folder. Without it, the result is only printed.")
def report(source: str, settings: tuple[str, ...], output: str | None) -> None:
    """Make the result of the output folder DIR again from its sums, with other classes or derived quantities."""
    from hepcorr.accumulate.regroup import is_coarser, reported
    from hepcorr.accumulate.storage import FILE_NAME
    from hepcorr.accumulate.totals import load_totals
    from hepcorr.config.load import parse_setting
    from hepcorr.diagnostics import Announcer
    from hepcorr.output.folder import claimed
    from hepcorr.runners.run import finished_run

    with ExitStack() as stack:
        folder = stack.enter_context(claimed(output)) if output else None
        stored = load_totals(source)
        totals = reported(stored, [parse_setting(setting) for setting in settings])
        in_place = folder and os.path.realpath(source) in (str(folder.path), str(folder.path / FILE_NAME))
        if in_place and is_coarser(totals, stored):
            raise OutputError(f"The finer classes that {source} holds would be lost. Give -o another folder.")
        result = finished_run(totals, folder)
    echo_finished(result, output or None, Announcer(echo_warning))
