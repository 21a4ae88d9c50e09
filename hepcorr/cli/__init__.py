"""The `hepcorr` command. Each subcommand is a thin file, which imports the heavy libraries only when it runs."""

import io
import sys
import warnings
from typing import Any

import click

from hepcorr.cli.calibrate import calibrate
from hepcorr.cli.closure import closure
from hepcorr.cli.common import echo_warning
from hepcorr.cli.demo import demo
from hepcorr.cli.efficiency import efficiency
from hepcorr.cli.export import export
from hepcorr.cli.formula import formula
from hepcorr.cli.inspect import inspect
from hepcorr.cli.merge import merge
from hepcorr.cli.plot import plot
from hepcorr.cli.report import report
from hepcorr.cli.run import run
from hepcorr.diagnostics import Diagnostic
from hepcorr.errors import HepcorrError, HepcorrWarning, printable
from hepcorr.version import __version__


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        """Our own errors and warnings are messages, with no traceback or source line."""
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="replace")  # a terminal that has no ± must not fail a finished run
        with warnings.catch_warnings():
            usual = warnings.showwarning

            def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
                if isinstance(message, HepcorrWarning):
                    echo_warning(Diagnostic(message.code, str(message)))
                else:
                    usual(message, category, *where, **more)

            warnings.showwarning = show
            try:
                return super().invoke(ctx)
            except HepcorrError as error:
                raise click.ClickException(printable(str(error))) from None
            except MemoryError:
                raise click.ClickException(
                    "The memory ran out. Use fewer classes, subsamples, scan positions or cells, or ask for more."
                ) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="hepcorr")
def main() -> None:
    """Multi-particle correlations in collider data. Start with `hepcorr demo`."""


for _command in (calibrate, closure, demo, efficiency, export, formula, inspect, merge, plot, report, run):
    main.add_command(_command)
