"""`closure`: the corrected result beside the truth, on the same simulated events."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from hepcorr.accumulate.sums import Sums
from hepcorr.accumulate.totals import Totals
from hepcorr.config.calibrated import with_keys
from hepcorr.config.load import ConfigLike, load_config
from hepcorr.config.model import Config
from hepcorr.config.variations import variations_of
from hepcorr.corrections.map_records import Record
from hepcorr.diagnostics import Diagnostic
from hepcorr.errors import HepcorrWarning, OutputError
from hepcorr.measure.systematics import label_among
from hepcorr.output.folder import PLOTS, OutputFolder, claimed
from hepcorr.pipeline import Pipeline
from hepcorr.results.result import Result, findings_of
from hepcorr.runners.calibrate import calibration_passes
from hepcorr.runners.open_pool import open_pool
from hepcorr.runners.pools import Pool, check_count
from hepcorr.runners.rounds import Ledger, work_through
from hepcorr.runners.survey import Files, input_names, survey
from hepcorr.simulation.report import Test, closure_text, write_points
from hepcorr.simulation.sides import SIDES, FillingSides, Sides
from hepcorr.simulation.truth_side import truth_of
from hepcorr.simulation.verdict import BY_CHANCE, Difference, widening
from hepcorr.writing import remove, whole_file

_TEXT, _POINTS = "closure.txt", "closure.csv"
_FIGURE = "closure-"


class Closure:
    """Three `Result`s of the same events, which `derive` and `plot.overlay` can compare. It prints as a table."""

    def __init__(self, totals: Mapping[str, Totals], records: list[Record | None], heading: str) -> None:
        self.truth, self.corrected, self.uncorrected = (Result(Sums(totals[side])) for side in SIDES)
        known = [record.generated for record in records if record]
        is_known = bool(known) and len(known) == len(records)
        widened = widening(totals["truth"].counts["particles_kept"], min(known)) if is_known else None
        self._tests = dict(self._tested(totals["corrected"], widened or 1))
        self._text = closure_text(self._tests, totals["corrected"], widened, heading)
        self.verdicts = {name: test.verdict for name, test in self._tests.items()}
        """For each result: "closes", "closes within the maps' errors", "does not close" or "not tested"."""
        of_truth = (f"On the truth side: {text}" for text in self.truth.warnings if text not in self.corrected.warnings)
        self.warnings = [*_about_test(totals["corrected"], records), *self.corrected.warnings, *of_truth]

    def _tested(self, totals: Totals, widened: float) -> Iterator[tuple[str, Test]]:
        filled = np.count_nonzero(totals.config.layout.summed(totals.control.arrays["events"]), axis=-1)
        for name, truth in findings_of(self.truth).measurements.items():
            shape = truth.rows.shape[1:]
            freedom = np.repeat(filled.ravel() - 1.0, np.prod(shape) // filled.size).reshape(shape)
            ours = (findings_of(own).measurement(name) for own in (self.corrected, self.uncorrected))
            corrected, uncorrected = (Difference(own, truth, freedom) for own in ours)
            yield name, Test(corrected, uncorrected, BY_CHANCE / len(self.truth), widened)

    def __repr__(self) -> str:
        return self._text

    def _write(self, folder: Path, sides: Mapping[str, OutputFolder]) -> None:
        """The verdicts are removed first and written last, so that they never stand beside other results."""
        from hepcorr.plot.canvas import write_figure
        from hepcorr.results.view import View
        from hepcorr.simulation.figure import figures

        for outdated in folder / _TEXT, folder / _POINTS, *(folder / PLOTS).glob(f"{_FIGURE}*"):
            remove(outdated)
        for side, output in sides.items():
            output.write(findings_of(getattr(self, side)))
        with whole_file(folder / _POINTS) as partial, partial.open("w", encoding="utf-8", newline="") as file:
            write_points(self._tests, file)
        with whole_file(folder / _TEXT) as partial:
            lines = [self._text, "", *(f"warning: {text}" for text in self.warnings)]
            partial.write_text("\n".join(lines).rstrip() + "\n", encoding="utf-8")
        for name, test in self._tests.items():
            for stem, figure in figures(test, View.of(self.truth, name, {})):
                write_figure(figure, folder / PLOTS, _FIGURE + stem)


def _about_test(totals: Totals, records: list[Record | None]) -> Iterator[str]:
    weights = totals.config.weights
    if not (weights.efficiency or weights.particle or weights.acceptance):
        yield "The config has no particle weights, so the corrected result is the uncorrected one."
    if any(
        max(start, low) < min(stop, high)
        for record in filter(None, records)
        for uid, file in totals.coverage.files.items()
        for start, stop in file.ranges
        for low, high in record.entries.get(uid, ())
    ):
        yield (
            "THE MAPS WERE MADE FROM SOME OF THESE EVENTS, so yields close by construction, and the rest more easily "
            "than they should. Test on other simulation."
        )


def closure(
    config: ConfigLike,
    files: Files = None,
    *,
    workers: int = 1,
    client: Any = None,
    max_events: int | None = None,
    skip_bad_files: bool = False,
    output: str | os.PathLike[str] | None = None,
    variation: tuple[str, str] | None = None,
) -> Closure:
    """Run the analysis on the tracks of a simulation, with and without its corrections, and on the config's `truth`.

    variation: the source and name of a variation to test in place of the nominal analysis.

    The other arguments are those of `run`.
    """
    with open_pool(workers, client) as pool:
        checked = load_config(config)
        tested = closure_on(
            pool, checked, files, max_events=max_events, skip=skip_bad_files, output=output, variation=variation
        )
    for text in tested.warnings:
        warnings.warn(text, HepcorrWarning, stacklevel=2)
    return tested


def closure_on(
    pool: Pool,
    config: Config,
    files: Files,
    *,
    max_events: int | None,
    skip: bool,
    output: str | os.PathLike[str] | None,
    variation: tuple[str, str] | None,
) -> Closure:
    if max_events is not None:
        check_count("max_events", max_events)
    truth_of(config, "closure")
    heading = ""
    if variation is not None:
        variations = variations_of(config)
        label = label_among(variations, *variation)
        config, heading = variations[label].config, f"\nThis tests {label}."
    elif config.variations:
        heading = "\nThis tests the nominal analysis. For a variation, add --variation SOURCE NAME."
    pipeline = Pipeline(with_keys(config, {"variations": None, "systematics": None}))
    with ExitStack() as stack:
        task = FillingSides(pipeline)  # which checks the truth before any folder is made
        if output is not None:
            _refuse_unfit(Path(output))
            sides = {side: stack.enter_context(claimed(Path(output, side))) for side in SIDES}
        totals = _filled(pool, pipeline, task, files, max_events, skip)
        tested = Closure(totals, pipeline.corrections.records, heading)
        if output is not None:
            tested._write(Path(output), sides)  # noqa: SLF001
    return tested


def _refuse_unfit(folder: Path) -> None:
    is_ours = folder.is_dir() and ((folder / "truth").is_dir() or not any(folder.glob("[!.]*")))
    if folder.exists() and not is_ours:
        raise OutputError(f"{folder} exists and is not the output of an earlier closure. Name a new or empty folder.")


def _filled(
    pool: Pool, pipeline: Pipeline, task: FillingSides, files: Files, max_events: int | None, skip: bool
) -> dict[str, Totals]:
    names = input_names(task.input, files)
    plan = survey(pool, task.input, names, task.columns, task.head_columns, max_events=max_events, skip=skip)
    plan.refuse_all_bad({})
    notes: list[str] = []
    if pipeline.needs_calibration:
        pipeline, notes, _ = calibration_passes(pool, pipeline, plan, skip=skip)
        task = FillingSides(pipeline)
    ledger: Ledger[Sides] = Ledger()
    filled = work_through(pool, task, plan.spans, ledger, label="events", skip=skip)
    plan.refuse_all_bad(ledger.failures)
    filled.coverage.skipped = plan.left_out(ledger.failures)
    sides = task.finished(filled)
    for totals in sides.values():
        totals.record(Diagnostic("percentile_ties", text) for text in notes)
    return sides
