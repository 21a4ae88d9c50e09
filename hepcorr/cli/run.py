"""`hepcorr run`, and what `merge` and `calibrate` share with it."""

import re
import warnings
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from hepcorr.results.result import Result

OUTPUT = click.option("-o", "--output", default="out", show_default=True, metavar="DIR", help="The output folder.")
_READING = (
    click.argument("config"),
    click.argument("files", nargs=-1),
    click.option(
        "--set", "settings", multiple=True, metavar="KEY=VALUE", help="Change a config key, as in errors.subsamples=64."
    ),
    click.option("--max-events", type=click.IntRange(min=1), metavar="N", help="Read only the input's first N events."),
    click.option("--workers", type=click.IntRange(min=1), default=1, metavar="N", help="Use N processes."),
    click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler."),
    click.option("--skip-bad-files", "skip", is_flag=True, help="Leave out, and list, files that are damaged."),
)


def reading_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_READING):
        command = option(command)
    return command


@contextmanager
def each_warning_once() -> Iterator[set[str]]:
    """A reader warns each time that it opens a file. Yields the texts that have been shown."""
    shown: set[str] = set()
    with warnings.catch_warnings():
        show = warnings.showwarning

        def show_new(message: Warning | str, *details: Any, **more: Any) -> None:
            if str(message) not in shown:
                shown.add(str(message))
                show(message, *details, **more)

        warnings.showwarning = show_new
        yield shown


def report(result: "Result", output: str, shown: Container[str] = ()) -> None:
    """The warnings come after the tables, where they are seen, unless they were `shown` at the start."""
    from hepcorr.present.summary import summary_text
    from hepcorr.results.result import findings_of

    click.echo(f"{summary_text(findings_of(result), with_warnings=False)}\n")
    for text in result.warnings:
        if text not in shown:
            click.echo(f"warning: {text}", err=True)
    click.echo(f"output: {output}")


def _job(context: click.Context, option: click.Parameter, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (found := re.fullmatch(r"(\d{1,9})/(\d{1,9})", text.strip())):
        raise click.BadParameter(f"'{text}' is not I/N. Write 0/10 for the first of ten jobs, and 9/10 for the last.")
    return int(found[1]), int(found[2])


@click.command()
@OUTPUT
@reading_options
@click.option("--job", metavar="I/N", callback=_job, help="Read share I of N, with I from 0 to N-1.")
@click.option("--resume", is_flag=True, help="Go on from DIR.checkpoint, if there is one.")
def run(
    config: str,
    files: tuple[str, ...],
    output: str,
    settings: tuple[str, ...],
    max_events: int | None,
    workers: int,
    scheduler: str | None,
    skip: bool,
    job: tuple[int, int] | None,
    resume: bool,
) -> None:
    """Run the analysis in CONFIG on FILES, or else on its input.files."""
    from hepcorr.runners.open_pool import open_pool

    with each_warning_once() as shown, open_pool(workers, scheduler) as pool:
        # Only now, so that the workers do their imports at the same time.
        from hepcorr.config.load import load_config
        from hepcorr.runners.checkpoint import checkpoint_path
        from hepcorr.runners.run import Run

        checked = load_config(config, settings)
        running = Run(pool, checked, max_events=max_events, job=job, skip=skip, output=output, resume=resume)
        checkpoint = checkpoint_path(output)
        if resume:
            note = f"Resuming from {checkpoint}." if checkpoint.exists() else "There is no checkpoint: starting anew."
            click.echo(note, err=True)
        try:
            result = running.result(files or None)
        except KeyboardInterrupt:
            kept = f"Progress is kept in {checkpoint}: go on with --resume."
            click.echo(f"Stopped. {kept if checkpoint.exists() else 'There was no progress to keep.'}", err=True)
            raise SystemExit(130) from None
    report(result, output, shown)
