"""The options and the reports that several commands share."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from hepcorr.diagnostics import Announcer, Diagnostic

if TYPE_CHECKING:
    from hepcorr.config.model import Config
    from hepcorr.results.result import Result
    from hepcorr.runners.calibrate import Calibrated
    from hepcorr.runners.driver import Driver
    from hepcorr.simulation.closure import Closure
    from hepcorr.simulation.efficiency import Maps


def _job(context: click.Context, option: click.Parameter, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (found := re.fullmatch(r"(\d{1,9})/(\d{1,9})", text.strip())):
        raise click.BadParameter(f"'{text}' is not I/N. Write 0/10 for the first of ten jobs, and 9/10 for the last.")
    return int(found[1]), int(found[2])


OUTPUT = click.option("-o", "--output", default="out", show_default=True, metavar="DIR", help="The output folder.")
OVERWRITE = click.option(
    "--overwrite", is_flag=True, help="Replace an output of another analysis or input, and do not keep it as .old-1."
)
_READING = (
    click.argument("config"),
    click.argument("files", nargs=-1),
    click.option(
        "--set", "settings", multiple=True, metavar="KEY=VALUE", help="Change a config key, as in errors.subsamples=64."
    ),
    click.option("--max-events", type=click.IntRange(min=1), metavar="N", help="Read only the input's first N events."),
    click.option("--workers", type=click.IntRange(min=1), default=1, metavar="N", help="Use N processes."),
    click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler."),
    click.option("--skip-bad-files", is_flag=True, help="Leave out, and list, files that are damaged."),
    click.option("--job", metavar="I/N", callback=_job, help="Read share I of N, with I from 0, for `hepcorr merge`."),
    click.option("--resume", is_flag=True, help="Go on from the checkpoint beside the output, if there is one."),
    OVERWRITE,
)


def reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Those that `shell_driver` takes, together with an output."""
    for option in reversed(_READING):
        command = option(command)
    return command


@contextmanager
def shell_driver(
    config: str, files: tuple[str, ...], settings: tuple[str, ...], workers: int, scheduler: str | None, **options: Any
) -> Iterator[tuple["Driver", "Config"]]:
    from hepcorr.runners.open_pool import open_pool

    with open_pool(workers, scheduler) as pool:
        # Only now, so that the workers do their imports at the same time.
        from hepcorr.config.outdated import current_config
        from hepcorr.runners.driver import Driver, Options

        checked = current_config(config, settings)
        driver = Driver(pool, Options(files or None, **options), Announcer(echo_warning), tell=_echo_news)
        try:
            yield driver, checked
        except KeyboardInterrupt:
            raise SystemExit(130) from None


def _echo_news(text: str) -> None:
    click.echo(text, sys.stderr)  # with `err`, click would write past a progress bar's stream, and into the bar


def echo_warning(diagnostic: Diagnostic) -> None:
    _echo_news(diagnostic.line)


def echo_finished(finished: "Result | Calibrated | Maps | Closure | None", output: Any, announcer: Announcer) -> None:
    """The tables come first, so that the warnings after them are seen. A job that only stores its total has none."""
    from hepcorr.config.text import write_yaml
    from hepcorr.output.summary import summary_text
    from hepcorr.results.result import Result, findings_of
    from hepcorr.runners.calibrate import Calibrated

    if isinstance(finished, Result):
        click.echo(f"{summary_text(findings_of(finished), with_warnings=False)}\n")
    elif isinstance(finished, Calibrated):
        click.echo(write_yaml(finished.config) if output is None else "", nl=False)
    elif finished is not None:
        click.echo(repr(finished) + "\n" * (output is not None))
    if finished is not None:
        announcer.say(finished.diagnostics)
    if output is not None:
        click.echo(f"output: {output}")
