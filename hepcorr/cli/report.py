"""`hepcorr report`."""

from contextlib import ExitStack

import click

from hepcorr.cli.common import OVERWRITE, echo_finished, echo_warning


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
@OVERWRITE
def report(source: str, settings: tuple[str, ...], output: str | None, overwrite: bool) -> None:
    """Make the result of the output folder DIR again from its sums, with other classes or derived quantities."""
    from hepcorr.accumulate.regroup import reported
    from hepcorr.accumulate.totals import load_totals
    from hepcorr.config.load import parse_setting
    from hepcorr.diagnostics import Announcer
    from hepcorr.output.folder import claimed
    from hepcorr.runners.run import finished_run

    with ExitStack() as stack:
        folder = stack.enter_context(claimed(output, overwrite)) if output else None
        totals = reported(load_totals(source), [parse_setting(setting) for setting in settings])
        result = finished_run(totals, folder)
    echo_finished(result, output or None, Announcer(echo_warning))
