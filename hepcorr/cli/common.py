"""The options and the reports that several commands share."""

import warnings
from collections.abc import Callable, Container, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from hepcorr.diagnostics import Diagnostic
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


def show_warnings(texts: Iterable[str], shown: Container[str]) -> None:
    for text in texts:
        if text not in shown:
            click.echo(f"warning: {text}", err=True)


def echo_warning(diagnostic: "Diagnostic") -> None:
    click.echo(diagnostic.line, err=True)


def report(result: "Result", output: str, shown: Container[str] = ()) -> None:
    """The warnings come after the tables, where they are seen, unless they were `shown` at the start."""
    from hepcorr.output.summary import summary_text
    from hepcorr.results.result import findings_of

    click.echo(f"{summary_text(findings_of(result), with_warnings=False)}\n")
    show_warnings(result.warnings, shown)
    click.echo(f"output: {output}")
