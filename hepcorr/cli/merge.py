"""`hepcorr merge`."""

import click

from hepcorr.cli.common import OUTPUT, report


@click.command()
@click.argument("outputs", nargs=-1, required=True)
@OUTPUT
def merge(outputs: tuple[str, ...], output: str) -> None:
    """Add up the OUTPUTS of batch jobs.

    Each is an output folder, a file of sums, a glob, or a text file that lists them.
    """
    from hepcorr.output.folder import claimed
    from hepcorr.results.result import findings_of
    from hepcorr.runners.merge import merge

    with claimed(output) as folder:
        result = merge(outputs)
        folder.write(findings_of(result))
    report(result, output)
