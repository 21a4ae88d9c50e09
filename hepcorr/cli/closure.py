"""`hepcorr closure`."""

from typing import Any

import click

from hepcorr.cli.common import OUTPUT, echo_finished, reading_options, shell_driver


@click.command()
@OUTPUT
@reading_options
@click.option("--variation", nargs=2, metavar="SOURCE NAME", help="Test this variation, and not the nominal analysis.")
def closure(variation: tuple[str, str] | None, **options: Any) -> None:
    """Compare the corrected result of CONFIG with the truth, on the simulation in FILES."""
    with shell_driver(**options) as (driver, config):
        from hepcorr.simulation.closure import closure_with

        tested = closure_with(driver, config, variation)
    echo_finished(tested, driver.output, driver.announcer)
