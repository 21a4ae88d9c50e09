"""`hepcorr demo`."""

import click

from hepcorr.cli.common import OVERWRITE


@click.command()
@click.option("-o", "--output", default="hepcorr-demo", show_default=True, metavar="DIR", help="The output folder.")
@OVERWRITE
def demo(output: str, overwrite: bool) -> None:
    """Analyse toy events whose correlations are known, and compare. Needs no data."""
    from hepcorr.demo import run_demo

    run_demo(output, click.echo, overwrite)
