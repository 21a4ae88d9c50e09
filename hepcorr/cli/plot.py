"""`hepcorr plot`."""

import os
from pathlib import Path

import click


@click.command()
@click.argument("folders", nargs=-1, required=True, metavar="DIR...")
@click.option("-o", "--output", metavar="DIR", help="Where the plots go. By default, plots/ in the first DIR.")
@click.option("--label", "labels", multiple=True, metavar="TEXT", help="A name for the legend, once for each DIR.")
@click.option("--only", "names", multiple=True, metavar="NAME", help="Draw only this result. May be repeated.")
@click.option("--no-ratio", is_flag=True, help="Overlay without the ratio panels.")
def plot(
    folders: tuple[str, ...], output: str | None, labels: tuple[str, ...], names: tuple[str, ...], no_ratio: bool
) -> None:
    """Draw the output folder DIR as PNG and PDF. Several are overlaid, with their ratios to the first."""
    if len(folders) == 1 and (labels or no_ratio):
        raise click.UsageError("--label and --no-ratio are for an overlay. Give two or more folders.")
    if len(set(labels or folders)) != len(folders) or len(labels) > len(folders):
        raise click.UsageError(f"The {len(folders)} folders need {len(folders)} different names. Give each a --label.")

    import hepcorr
    from hepcorr.plot import gallery
    from hepcorr.plot.canvas import plain
    from hepcorr.present.folder import PLOTS

    results = [hepcorr.load(folder) for folder in folders]
    if len(results) == 1:
        figures = gallery.of_result(results[0], names)
    else:
        short = [Path(os.path.abspath(folder)).name for folder in folders]
        shown = labels or [plain(name) for name in (short if len(set(short)) == len(short) else folders)]
        figures = gallery.of_results(dict(zip(shown, results, strict=True)), names, ratio=not no_ratio)
    first = Path(folders[0])
    for path in gallery.write(figures, output or (first if first.is_dir() else first.parent) / PLOTS):
        click.echo(f"{path} and .pdf")
