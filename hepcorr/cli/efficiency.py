"""`hepcorr efficiency`."""

from typing import Any

import click

from hepcorr.cli.common import echo_finished, reading_options, shell_driver


@click.command()
@click.option("-o", "--output", metavar="DIR", help="With --job, the folder for its counts.")
@reading_options
def efficiency(**options: Any) -> None:
    """Make the efficiency maps of CONFIG from the simulation in FILES.

    Each map, response and occupancy that has edges is written to its file, also for the variations that need their own.
    Batch jobs make an occupancy in a second round, once the maps are merged.
    """
    with shell_driver(**options) as (driver, config):
        from hepcorr.simulation.efficiency import efficiency_with

        maps = efficiency_with(driver, config)
    echo_finished(maps, driver.output, driver.announcer)
