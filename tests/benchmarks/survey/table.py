"""The survey's table. A cell has the ratios at each size of event."""

import importlib
import pkgutil
import sys

from tests.benchmarks import survey
from tests.benchmarks.survey.cases import CASES, INTERFACES


def chosen(words):
    """The cases that have any of the words in their name or module."""
    for module in pkgutil.iter_modules(survey.__path__):
        importlib.import_module(f"{survey.__name__}.{module.name}")
    return [own for own in CASES if any(word in f"{own.name} survey.{own.module}" for word in words)]


def _measured(case):
    ratios = {interface: [] for interface in case.interfaces}
    for size in case.sizes:
        *jobs, unit = case.timed(size)
        for interface, seconds in zip(case.interfaces, jobs, strict=True):
            ratios[interface].append(seconds / unit)
        print(
            f"{case.name}, {size}: {', '.join(f'{s:.3g}' for s in jobs)} s / {unit:.3g} s", file=sys.stderr, flush=True
        )
    return ratios


def _cell(ratios):
    return " / ".join(f"{ratio:.1f}" if ratio < 9.95 else f"{ratio:.0f}" for ratio in ratios)


def table(cases):
    rows = [(own, _measured(own)) for own in cases]
    yield f"| case | ÷ | {' | '.join(INTERFACES)} |"
    yield "| --- " * (2 + len(INTERFACES)) + "|"
    for case, ratios in sorted(rows, key=lambda row: -max(map(max, row[1].values()))):
        yield f"| {case.name} | {case.unit} | {' | '.join(_cell(ratios.get(own, [])) for own in INTERFACES)} |"
