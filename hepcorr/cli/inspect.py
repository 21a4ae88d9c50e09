"""`hepcorr inspect`."""

import click


@click.command()
@click.argument("file")
@click.option("--tree", metavar="NAME", help="The tree to look at, where the file has several.")
def inspect(file: str, tree: str | None) -> None:
    """Print a commented config that runs on FILE as it is."""
    from hepcorr.inspection import suggest_config

    suggestion = suggest_config(file, tree)
    click.echo(suggestion.text.rstrip("\n"))
    for warning in suggestion.warnings:
        click.echo(f"warning: {warning}", err=True)
