"""`hepcorr calibrate`."""

from typing import Any

import click

from hepcorr.cli.common import echo_finished, reading_options, shell_driver


@click.command()
@click.option("-o", "--output", metavar="FILE", help="Write the config here, and do not print it. A job's folder.")
@reading_options
@click.option("--keep-found", is_flag=True, help="Find only what CONFIG lacks, as in a second round of jobs.")
def calibrate(keep_found: bool, **options: Any) -> None:
    """Print CONFIG with its percentile thresholds, values to split by, and φ weights.

    They are found from FILES, or else from its input.files.
    """
    with shell_driver(**options) as (driver, config):
        from hepcorr.runners.calibrate import calibrate_with

        calibrated = calibrate_with(driver, config, keep_found)
    echo_finished(calibrated, driver.output, driver.announcer)
