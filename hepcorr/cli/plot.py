"""`hepcorr plot`."""

import os
import sys
from itertools import zip_longest
from pathlib import Path
from typing import Any

import click


@click.command()
@click.argument("folders", nargs=-1, required=True, metavar="DIR...")
@click.option("-o", "--output", metavar="DIR", help="Where the plots go. By default, plots/ in the first DIR.")
@click.option("--label", "labels", multiple=True, metavar="TEXT", help="A name for the legend, once for each DIR.")
@click.option(
    "--style",
    "styles",
    multiple=True,
    type=click.Choice(["points", "line", "band"]),
    help="How an overlay draws a result, once for each DIR.",
)
@click.option("--text", default="", metavar="TEXT", help='A line above every figure, such as "pp 13 TeV".')
@click.option("--only", "names", multiple=True, metavar="NAME", help="Draw only this result. May be repeated.")
@click.option("--no-ratio", is_flag=True, help="Overlay without the ratio panels.")
@click.option("--x", metavar="NAME", help="Draw against this result, such as Npart, class by class; or this axis.")
@click.option(
    "--reference",
    "tables",
    multiple=True,
    metavar="FILE",
    help="Compare with a HEPData or YODA table. May be repeated.",
)
@click.option(
    "--on",
    "targets",
    multiple=True,
    metavar="TEXT",
    help='Where a table goes, once for each --reference: "B", or "B order=4 class=0-10 column=2".',
)
def plot(
    folders: tuple[str, ...],
    output: str | None,
    labels: tuple[str, ...],
    styles: tuple[str, ...],
    text: str,
    names: tuple[str, ...],
    no_ratio: bool,
    x: str | None,
    tables: tuple[str, ...],
    targets: tuple[str, ...],
) -> None:
    """Draw the output folder DIR as PNG and PDF. Several are overlaid, with their ratios to the first."""
    if len(folders) == 1 and not tables and (labels or styles or no_ratio):
        raise click.UsageError(
            "--label, --style and --no-ratio are for an overlay. Give two or more folders, or a --reference."
        )
    if len(set(labels or folders)) != len(folders) or len(labels) > len(folders):
        raise click.UsageError(f"The {len(folders)} folders need {len(folders)} different names. Give each a --label.")
    if styles and len(styles) != len(folders):
        raise click.UsageError(f"There are {len(folders)} folders and {len(styles)} --style. Give one for each.")
    if targets and len(targets) != len(tables):
        raise click.UsageError(f"There are {len(tables)} --reference and {len(targets)} --on. Give one for each.")

    import hepcorr
    from hepcorr.labels import plain
    from hepcorr.output.folder import PLOTS
    from hepcorr.plot import gallery
    from hepcorr.plot.gallery import reference, with_references

    short = [Path(os.path.abspath(folder)).name for folder in folders]
    shown = labels or [plain(name) for name in (short if len(set(short)) == len(short) else folders)]
    results = dict(zip(shown, map(hepcorr.load, folders), strict=True))
    result = results[shown[0]]
    references = [reference(path, on, result, names, x) for path, on in zip_longest(tables, targets, fillvalue="")]
    for own in references:
        click.echo(f"{own.table.origin}: '{own.quantity}' is compared with {own.name}")
    options: dict[str, Any] = {"ratio": not no_ratio, "styles": dict(zip(shown, styles, strict=False))}
    if len(results) == 1:
        figures = gallery.of_result(result, names, x)
    else:
        figures = gallery.of_results(results, names, x, **options)
    first = Path(folders[0])
    folder = output or (first if first.is_dir() else first.parent) / PLOTS
    # A table that has no place stops the command before the long part.
    for own_figures in with_references(results, references, x, **options), figures:
        for path in gallery.write(own_figures, folder, text):
            click.echo(f"{path} and .pdf", sys.stdout)  # which goes above the progress bar
