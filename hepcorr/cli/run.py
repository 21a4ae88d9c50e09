"""`hepcorr run`."""

from typing import Any

import click

from hepcorr.cli.common import OUTPUT, echo_finished, reading_options, shell_driver


@click.command()
@OUTPUT
@reading_options
def run(**options: Any) -> None:
    """Run the analysis in CONFIG on FILES, or else on its input.files."""
    with shell_driver(**options) as (driver, config):
        from hepcorr.runners.run import run_with

        result = run_with(driver, config)
    echo_finished(result, driver.output, driver.announcer)
