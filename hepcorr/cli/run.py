"""`hepcorr run`."""

import click


@click.command()
@click.argument("config")
@click.argument("files", nargs=-1)
@click.option("-o", "--output", default="out", show_default=True, metavar="DIR", help="The output folder.")
@click.option(
    "--set", "settings", multiple=True, metavar="KEY=VALUE", help="Change a config key, as in errors.subsamples=64."
)
@click.option("--max-events", type=click.IntRange(min=1), metavar="N", help="Read only the first N events.")
def run(config: str, files: tuple[str, ...], output: str, settings: tuple[str, ...], max_events: int | None) -> None:
    """Run the analysis in CONFIG on FILES, or else on its input.files."""
    import hepcorr
    from hepcorr.config.load import load_config
    from hepcorr.present.folder import check_folder

    check_folder(output)
    result = hepcorr.run(load_config(config, settings), files or None, max_events=max_events)
    result.save(output)
    click.echo(f"{result!r}\n\noutput: {output}")
