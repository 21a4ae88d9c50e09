"""`hepcorr demo`."""

import click


@click.command()
@click.option("-o", "--output", default="hepcorr-demo", show_default=True, metavar="DIR", help="The output folder.")
def demo(output: str) -> None:
    """Analyse toy events whose correlations are known, and compare. Needs no data."""
    from hepcorr.demo import run_demo

    run_demo(output, click.echo)
