"""`hepcorr export`."""

import math
from typing import TextIO

import click

from hepcorr.cli.common import OVERWRITE


@click.command()
@click.argument("folder", metavar="DIR")
@click.option("--hepdata", "target", required=True, metavar="DIR", help="Where the submission for HEPData goes.")
@click.option("--only", "names", multiple=True, metavar="NAME", help="Export only this result. May be repeated.")
@click.option("--reaction", default="", metavar="TEXT", help='As HEPData writes it: "PB PB --> CHARGED X".')
@click.option("--energy", type=float, metavar="GEV", help="The energy in the centre of mass; per pair of nucleons.")
@click.option("--abstract", type=click.File(encoding="utf-8"), metavar="FILE", help="A text file with the abstract.")
@click.option(
    "--qualifier",
    "qualifiers",
    multiple=True,
    metavar="NAME=VALUE",
    help='What holds for every column, such as "PT [GeV]=0.2-2". May be repeated.',
)
@click.option("--accept", multiple=True, metavar="CODE", help="Export despite this diagnostic. May be repeated.")
@OVERWRITE
def export(
    folder: str,
    target: str,
    names: tuple[str, ...],
    reaction: str,
    energy: float | None,
    abstract: TextIO | None,
    qualifiers: tuple[str, ...],
    accept: tuple[str, ...],
    overwrite: bool,
) -> None:
    """Write the results of the output folder DIR as tables for HEPData, with their errors and correlations."""
    if energy is not None and not 0 < energy < math.inf:
        raise click.UsageError(f"--energy must be a positive number, in GeV; got {energy}.")
    if len(reaction) > 128:
        raise click.UsageError(f"HEPData takes a --reaction of up to 128 characters; this has {len(reaction)}.")
    pairs = [(name.strip(), value.strip()) for name, _, value in (text.partition("=") for text in qualifiers)]
    if not all(name and value for name, value in pairs):
        raise click.UsageError('--qualifier takes a name and a value, as in "PT [GeV]=0.2-2".')
    try:
        text = abstract.read().strip() if abstract else ""
    except UnicodeDecodeError:
        raise click.UsageError("--abstract takes a file of plain text, in UTF-8.") from None

    import hepcorr
    from hepcorr.accumulate.regroup import reported
    from hepcorr.accumulate.sums import totals_of
    from hepcorr.hepdata.export import export_hepdata
    from hepcorr.hepdata.submission import Paper, check_place

    check_place(target)
    result = hepcorr.load(folder)
    if accept:
        keys = [("accept", [*result.config["accept"], *accept])]
        result = hepcorr.Result(hepcorr.Sums(reported(totals_of(result.sums), keys)))
    count = export_hepdata(result, target, names, Paper(text, reaction, energy, pairs), overwrite)
    click.echo(f"{target}: {count} table{'s' * (count != 1)}, which HEPData's validator accepts")
