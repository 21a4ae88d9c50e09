"""Times the cases that have any of the given words in their name or module, and prints them worst first."""

import importlib
import pkgutil
import sys
import warnings

import hepcorr
from tests.benchmarks import survey
from tests.benchmarks.survey.cases import CASES, SIZES
from tests.benchmarks.timing import SCRATCH


def measured(case):
    ratios = {}
    for size in case.sizes:
        job, unit = case.timed(size)
        ratios[size] = job / unit
        print(f"{case.name}, {size} tracks: {job:.3g} s / {unit:.3g} s", file=sys.stderr, flush=True)
    return ratios


def table(rows):
    yield f"| case | ÷ | {' | '.join(f'{size:,} tracks' for size in SIZES)} |"
    yield "| --- " * (2 + len(SIZES)) + "|"
    for case, ratios in sorted(rows, key=lambda row: -max(row[1].values())):
        cells = [f"{ratios[size]:.1f}" if size in ratios else "" for size in SIZES]
        yield f"| {case.name} | {case.unit} | {' | '.join(cells)} |"


if __name__ == "__main__":
    warnings.simplefilter("ignore", hepcorr.HepcorrWarning)
    for module in pkgutil.iter_modules(survey.__path__):
        if module.name != "__main__":
            importlib.import_module(f"{survey.__name__}.{module.name}")
    words = sys.argv[1:] or [""]
    chosen = [own for own in CASES if any(word in f"{own.name} {own.calls.__module__}" for word in words)]
    if not chosen:
        sys.exit(f"No case has any of these words: {', '.join(words)}.")
    with SCRATCH:
        print(*table([(own, measured(own)) for own in chosen]), sep="\n")
