"""`closure`: the corrected result beside the truth, on the same simulated events."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from hepcorr.accumulate.sums import Sums
from hepcorr.accumulate.totals import Totals
from hepcorr.config.calibrated import with_keys
from hepcorr.config.compare import differences
from hepcorr.config.load import ConfigLike
from hepcorr.config.model import Config
from hepcorr.config.outdated import current_config
from hepcorr.config.variations import variations_of
from hepcorr.corrections.map_records import Record
from hepcorr.diagnostics import Code, Diagnostic, as_warnings
from hepcorr.errors import OutputError
from hepcorr.measure.evaluate import measure
from hepcorr.measure.measurement import Measurement
from hepcorr.measure.systematics import label_among
from hepcorr.output.csv_file import write_csv
from hepcorr.output.folder import PLOTS, OutputFolder, claimed, is_our_figure, write_together
from hepcorr.pipeline import Pipeline
from hepcorr.progress import tracked
from hepcorr.results.result import Result, findings_of
from hepcorr.runners.driver import Driver, Keywords, Options, Output, python_driver
from hepcorr.runners.survey import Files
from hepcorr.simulation.closure_sums import SIDES, FillingSides, Sides, without_corrections
from hepcorr.simulation.closure_tables import ResultTest, closure_rows, closure_text
from hepcorr.simulation.closure_verdict import BY_CHANCE, Difference, widening
from hepcorr.simulation.truth_side import truth_of
from hepcorr.writing import whole_file

NOTHING_CORRECTED = Code(
    "nothing_corrected",
    "A closure test has no particle weights, so its corrected result is the uncorrected one.",
    "Add the maps under `weights.efficiency`.",
)
CLOSURE_ON_MAP_EVENTS = Code(
    "closure_on_map_events",
    "A closure test has read events that its maps were made from. Yields then close by construction, and the rest "
    "more easily than they should.",
    "Test on other simulation.",
)

_TEXT, _POINTS = "closure.txt", "closure.csv"
_FIGURE = "closure-"


class Closure:
    """Three `Result`s of the same events, which `derive` and `plot.overlay` can compare. It prints as a table."""

    def __init__(self, sides: Sides) -> None:
        totals, records = sides.as_outputs(), sides.records
        self.truth, self.corrected, self.uncorrected = (Result(Sums(totals[side])) for side in SIDES)
        known = [record.generated for record in records if record]
        is_known = bool(known) and len(known) == len(records)
        widened = widening(totals["truth"].counts["particles_kept"], min(known)) if is_known else None
        self._tests = dict(self._tested(totals["corrected"], widened or 1))
        of_the_test = [replace(own, results=tuple(self.truth)) for own in _of_the_test(totals["corrected"], records)]
        heading = sides.heading
        if any(own.code == CLOSURE_ON_MAP_EVENTS.name for own in of_the_test):
            heading += "\nThe maps were made from some of these events, so closing proves little."
        self._text = closure_text(self._tests, self.corrected, widened, heading)
        self.verdicts = {name: test.verdict for name, test in self._tests.items()}
        """For each result: "closes", "closes within the maps' errors", "closes only at its reliable points",
        "does not close" or "not tested"."""
        self.diagnostics = [*of_the_test, *self.corrected.diagnostics]
        """One for each code: those of the test, of the corrected result, and of the truth alone."""
        said = {own.code for own in self.diagnostics}
        of_truth = (own for own in self.truth.diagnostics if own.code not in said)
        self.diagnostics += (replace(own, message=f"On the truth side: {own}", subject="") for own in of_truth)

    @property
    def warnings(self) -> list[str]:
        return list(map(str, as_warnings(self.diagnostics)))

    def _tested(self, totals: Totals, widened: float) -> Iterator[tuple[str, ResultTest]]:
        filled = np.count_nonzero(totals.config.layout.summed(totals.control.arrays["events"]), axis=-1)
        of_truth, *of_tracks = map(_not_withheld, (self.truth, self.corrected, self.uncorrected))
        for name, truth in of_truth.items():
            shape = truth.rows.shape[1:]
            freedom = np.repeat(filled.ravel() - 1.0, np.prod(shape) // filled.size).reshape(shape)
            corrected, uncorrected = (Difference(own[name], truth, freedom) for own in of_tracks)
            yield name, ResultTest(corrected, uncorrected, BY_CHANCE / len(self.truth), widened)

    def __repr__(self) -> str:
        return self._text

    def _write(self, folder: Path, sides: Mapping[str, OutputFolder]) -> None:
        """The verdicts are removed first and written last, so that they never stand beside other results."""
        from hepcorr.plot.files import typesetting_once, write_figure
        from hepcorr.results.view import View
        from hepcorr.simulation.closure_figures import figures

        findings = {output: findings_of(getattr(self, side)) for side, output in sides.items()}
        drawn = filter(is_our_figure, (folder / PLOTS).glob(f"{_FIGURE}*"))
        write_together(folder, findings, outdated=[folder / _TEXT, folder / _POINTS, *drawn])
        with whole_file(folder / _POINTS) as partial:
            whole_test = replace(findings_of(self.corrected), diagnostics=self.diagnostics)
            write_csv(partial, closure_rows(self._tests, whole_test))
        with whole_file(folder / _TEXT) as partial:
            lines = [self._text, "", *(own.line for own in self.diagnostics)]
            partial.write_text("\n".join(lines).rstrip() + "\n", encoding="utf-8")
        with typesetting_once():
            for name, test in tracked("figures of results", self._tests.items()):
                for stem, figure in figures(test, View.of(self.truth, name, {})):
                    write_figure(figure, folder / PLOTS, _FIGURE + stem)


def _not_withheld(side: Result) -> dict[str, Measurement]:
    """The truth shows how wrong a withheld number is, which is what the test is for."""
    findings = findings_of(side)
    is_whole = all(own.outcome != "withheld" for own in findings.diagnostics)
    return (findings if is_whole else measure(findings.totals)).measurements


def _of_the_test(totals: Totals, records: list[Record | None]) -> Iterator[Diagnostic]:
    if not (totals.config.identify or differences(totals.config, without_corrections(totals.config))):
        yield NOTHING_CORRECTED("The config has no particle weights, so the corrected result is the uncorrected one.")
    if any(
        max(start, low) < min(stop, high)
        for record in filter(None, records)
        for uid, file in totals.coverage.files.items()
        for start, stop in file.ranges
        for low, high in record.entries.get(uid, ())
    ):
        yield CLOSURE_ON_MAP_EVENTS(
            "THE MAPS WERE MADE FROM SOME OF THESE EVENTS, so yields close by construction, and the rest more easily "
            "than they should. Test on other simulation."
        )


def closure(
    config: ConfigLike,
    files: Files = None,
    *,
    workers: int = 1,
    client: Any = None,
    variation: tuple[str, str] | None = None,
    **options: Unpack[Keywords],
) -> Closure | None:
    """Run the analysis on the tracks of a simulation, with and without its corrections, and on the config's `truth`.

    variation: the source and name of a variation to test in place of the nominal analysis.
    job: a job returns None and judges nothing. Its sums go to the folder `output`, for `merge`.

    The other arguments are those of `run`.
    """
    with python_driver(workers, client, Options(files, **options)) as driver:
        tested = closure_with(driver, current_config(config), variation)
    driver.announcer.say(tested.diagnostics if tested else ())
    return tested


def closure_with(driver: Driver, config: Config, variation: tuple[str, str] | None) -> Closure | None:
    truth_of(config, "closure")
    heading = ""
    if variation is not None:
        variations = variations_of(config)
        label = label_among(variations, *variation)
        config, heading = variations[label].config, f"\nThis tests {label}."
    elif config.variations:
        heading = "\nThis tests the nominal analysis. For a variation, add --variation SOURCE NAME."
    task = FillingSides(Pipeline(with_keys(config, {"variations": None, "systematics": None})), heading)
    if driver.job is not None:
        driver.store_job(task)
        return None
    with claimed_sides(driver.output, driver.overwrite) as folders, driver.total_of(task, driver.output) as sides:
        return finished_closure(sides, folders)


@contextmanager
def claimed_sides(output: Output, overwrite: bool) -> Iterator[dict[str, OutputFolder]]:
    """Refuses, before the long work, a place where the output cannot go. With no output there are no folders."""
    if output is None:
        yield {}
        return
    folder = Path(output)
    is_ours = folder.is_dir() and ((folder / "truth").is_dir() or not any(folder.glob("[!.]*")))
    if folder.exists() and not is_ours:
        raise OutputError(f"{folder} exists and is not the output of an earlier closure. Name a new or empty folder.")
    with ExitStack() as stack:
        yield {side: stack.enter_context(claimed(folder / side, overwrite)) for side in SIDES}


def finished_closure(sides: Sides, folders: Mapping[str, OutputFolder]) -> Closure:
    """From one pass or from merged jobs."""
    tested = Closure(sides)
    if folders:
        tested._write(folders["truth"].path.parent, folders)  # noqa: SLF001
    return tested
