"""`run`: from files to a result."""

import copy
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any, Self

from hepcorr.accumulate.sums import Sums
from hepcorr.accumulate.totals import Totals
from hepcorr.calibration.tallies import calibrating_alike
from hepcorr.config.load import ConfigLike
from hepcorr.config.model import Config
from hepcorr.diagnostics import refuse_withheld
from hepcorr.output.folder import OutputFolder, claimed
from hepcorr.pipeline import Pipeline
from hepcorr.read import Events
from hepcorr.results.result import Result, findings_of
from hepcorr.runners.driver import Driver, Options, Output, python_driver
from hepcorr.runners.survey import Files


def run(
    config: ConfigLike,
    files: Files = None,
    *,
    workers: int = 1,
    client: Any = None,
    max_events: int | None = None,
    job: tuple[int, int] | None = None,
    skip_bad_files: bool = False,
    output: Output = None,
    resume: bool = False,
    overwrite: bool = False,
) -> Result:
    """Run the analysis of `config`, a path, dict, `Config` or `Analysis`, on `files` or its `input.files`.

    workers: the number of processes on this machine.
    client: a `distributed.Client`, or the address of a scheduler, to run on instead.
    max_events: read only the first so many entries of the input.
    job: (i, n) reads share i of n, counted from 0.
    skip_bad_files: leave out whole, and list, the files that are damaged.
    output: the output folder to write. With it, progress is saved in `<output>.checkpoint`.
    resume: go on from that checkpoint, if there is one.
    overwrite: replace an output of another analysis or input. Otherwise that moves to `<output>.old-1`, and so on.

    Values and errors do not depend on how the work is split, beyond rounding. A run of over a minute says early how
    long it will take, through the logger "hepcorr".
    """
    options = Options(files, max_events, job, skip_bad_files, output, resume, overwrite)
    with python_driver(workers, client, options) as driver:
        result = run_with(driver, config)
    driver.announcer.say(result.diagnostics)
    return result


def run_with(driver: Driver, config: ConfigLike) -> Result:
    task, output = Filling(calibrating_alike(Pipeline(config))), driver.output
    with (
        nullcontext() if output is None else claimed(output, driver.overwrite) as folder,
        driver.total_of(task, output) as totals,
    ):
        return finished_run(totals, folder)


def finished_run(totals: Totals, folder: OutputFolder | None) -> Result:
    """From one pass, from merged jobs or from stored sums."""
    result = Result(Sums(totals))
    if folder is not None:
        folder.write(findings_of(result))
    return result


class Filling:
    """The pass that fills the observables of a config and its variations."""

    command = "run"
    label = "events"

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline, self.needs_calibration = pipeline, pipeline.needs_calibration
        self.pipelines: Sequence[Pipeline] = [pipeline]
        self.measured: Sequence[Config] = [own.config for own in pipeline.family]
        self.reading = pipeline.reading
        self.head_reading = self.reading.with_columns(pipeline.file_catalog.control_needs)

    def with_pipelines(self, pipelines: Sequence[Pipeline]) -> Self:
        return type(self)(pipelines[0])

    def empty(self) -> Totals:
        return self._pipeline.empty()

    def add(self, total: Totals, events: Events) -> None:
        self._pipeline.add(total, self._pipeline.file_views(events))
        _refuse_futile(total, events)

    def __reduce__(self) -> tuple[Any, ...]:
        return Filling, (self._pipeline,)

    def turns(self) -> list["Turn"]:
        return [Turn(self._pipeline, turn) for turn in range(len(self.measured))]


class Turn(Filling):
    """Fills only one of the family."""

    def __init__(self, pipeline: Pipeline, turn: int) -> None:
        super().__init__(pipeline)
        member = pipeline.sorted_family[turn]
        self._turn, self._place, self._own = turn, pipeline.family.index(member), copy.copy(member)
        self._own.variations = {}
        self._own.diagnostics = [own for own in member.diagnostics if not own.variation]
        self.measured, self.label = [self._own.config], f"events, turn {turn + 1} of {len(pipeline.family)}"

    def empty(self) -> Totals:
        return self._own.empty()

    def add(self, total: Totals, events: Events) -> None:
        self._own.add(total, [self._pipeline.file_views(events)[self._place]])
        if not self._turn:
            _refuse_futile(total, events)

    def __reduce__(self) -> tuple[Any, ...]:
        return Turn, (self._pipeline, self._turn)


def _refuse_futile(nominal: Totals, events: Events) -> None:
    if events.first_entry == 0:  # to go on would give nothing but NaN
        refuse_withheld((own for own in nominal.diagnostics if not own.results), nominal.config.accept)
