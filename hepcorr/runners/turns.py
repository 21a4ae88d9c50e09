"""Variations whose sums do not fit in memory together are filled in turn, each in a pass of its own."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol, runtime_checkable

from hepcorr.accumulate import storage
from hepcorr.accumulate.coverage import Coverage
from hepcorr.accumulate.memory import in_units
from hepcorr.accumulate.totals import Totals
from hepcorr.pipeline import Pipeline
from hepcorr.progress import log
from hepcorr.runners.spans import Plan
from hepcorr.runners.task import Task


@runtime_checkable
class HasTurns(Protocol):
    def turns(self) -> Sequence[Task[Totals]]:
        """For the nominal analysis and each variation. All read the same columns, and so fail on the same files."""


def file_of(folder: Path, turn: int) -> Path:
    return folder / f"{turn}.npz"


def announce(sums: Sequence[int], folder: Path) -> None:
    log.warning(
        "The sums take %s, too much to hold at once. So the input is read %d times: for the nominal analysis, and for "
        "each variation. The sums wait in %s, whose disk has %s free. An output takes as much again.",
        in_units(sum(sums)),
        len(sums),
        folder,
        in_units(shutil.disk_usage(folder.parent).free),
    )


def plan_after_first(plan: Plan, folder: Path) -> Plan:
    """The files that the first turn left out stay out, even if they have been repaired since."""
    with storage.reading(file_of(folder, 0)) as stored, stored.decoding():
        skipped = Coverage.from_dict(stored.header).skipped
    return Plan([span for span in plan.spans if span.source.name not in skipped], skipped)


def joined_turns(pipeline: Pipeline, folder: Path) -> Totals:
    """As one pass would have given them, but the sums of the variations stay in their files."""
    family = {}
    for turn, own in enumerate(pipeline.sorted_family):
        with storage.reading(file_of(folder, turn)) as stored:
            with stored.decoding():
                family[own] = totals = Totals.from_header(stored.header, own.config)
            if turn:
                totals.leave_in(stored)
                totals.coverage = Coverage()
            stored.read_into(totals.arrays(stored.header))
    nominal = family[pipeline]
    nominal.variations = {label: family[own] for label, own in pipeline.variations.items()}
    nominal.record(pipeline.diagnostics)
    return nominal
