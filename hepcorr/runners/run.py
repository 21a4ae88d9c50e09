"""`run`: from files to a result."""

import numbers
import os
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from hepcorr.accumulate import storage
from hepcorr.accumulate.coverage import Coverage
from hepcorr.accumulate.jobs import Jobs, one_job
from hepcorr.accumulate.sums import Sums
from hepcorr.accumulate.totals import Totals
from hepcorr.config.load import ConfigLike
from hepcorr.diagnostics import Diagnostic
from hepcorr.errors import ConfigError, HepcorrError, HepcorrWarning, InputError
from hepcorr.output.folder import OutputFolder, claimed
from hepcorr.pipeline import Pipeline
from hepcorr.read.open_files import close_waiting
from hepcorr.results.result import Result, findings_of, warned
from hepcorr.runners.calibrate import calibration_passes
from hepcorr.runners.checkpoint import Checkpoint
from hepcorr.runners.forecast import Forecast
from hepcorr.runners.open_pool import open_pool
from hepcorr.runners.pools import Pool, check_count
from hepcorr.runners.rounds import Ledger, work_through
from hepcorr.runners.spans import Plan, dealt
from hepcorr.runners.stopping import deferred_stop
from hepcorr.runners.survey import Files, input_names, survey
from hepcorr.runners.work import Filling


def run(
    config: ConfigLike,
    files: Files = None,
    *,
    workers: int = 1,
    client: Any = None,
    max_events: int | None = None,
    job: tuple[int, int] | None = None,
    skip_bad_files: bool = False,
    output: str | os.PathLike[str] | None = None,
    resume: bool = False,
) -> Result:
    """Run the analysis of `config`, a path or a dict, on `files`, or else on its `input.files`.

    workers: the number of processes on this machine.
    client: a `distributed.Client`, or the address of a scheduler, to run on instead.
    max_events: read only the first so many entries of the input.
    job: (i, n) reads share i of n, counted from 0.
    skip_bad_files: leave out whole, and list, the files that are damaged.
    output: the output folder to write. With it, progress is saved in `<output>.checkpoint`.
    resume: go on from that checkpoint, if there is one.

    Values and errors do not depend on how the work is split, beyond rounding. A run of over a minute says early how
    long it will take, through the logger "hepcorr".
    """
    with open_pool(workers, client) as pool:
        running = Run(pool, config, max_events=max_events, job=job, skip=skip_bad_files, output=output, resume=resume)
        try:
            result = running.result(files)
        finally:
            close_waiting()
    if running.was_told_to_stop:  # the output is whole, but the program that called must not go on
        raise KeyboardInterrupt
    return warned(result)


class Run:
    """Checks all that it can before it reads an event."""

    def __init__(
        self,
        pool: Pool,
        config: ConfigLike,
        *,
        max_events: int | None,
        job: tuple[int, int] | None,
        skip: bool,
        output: str | os.PathLike[str] | None,
        resume: bool,
    ) -> None:
        if max_events is not None:
            check_count("max_events", max_events)
        if resume and output is None:
            raise ConfigError("resume needs output, beside which the checkpoint is kept. Give both.")
        self._pool, self._skip, self._output, self._resume = pool, skip, output, resume
        self._max_events = None if max_events is None else int(max_events)
        self._job = None if job is None else _checked_job(job)
        self._pipeline = Pipeline(config)
        self._given = self._pipeline.config if self._pipeline.needs_calibration else None
        self._notes: list[str] = []
        self._plan = Plan()
        self._jobs: dict[str, Jobs] = {}
        self._ledger: Ledger[Totals] = Ledger()
        self._checkpoint: Checkpoint | None = None
        self.was_told_to_stop = False
        """Whether Ctrl-C or SIGTERM came when only the output was left to write."""

    def result(self, files: Files) -> Result:
        if self._output is None:
            self._prepare(files)
            return Result(Sums(self._fill(lambda: False)))
        with claimed(self._output) as folder:
            self._checkpoint = checkpoint = Checkpoint(self._output, self._resume)
            self._pipeline, self._notes = checkpoint.resumed(self._pipeline)
            self._prepare(files)
            self._warn_if_replacing_another_job(folder)
            try:
                with deferred_stop() as stopping:
                    result = self._written(self._fill(stopping), folder, stopping)
                    checkpoint.remove()
                    self.was_told_to_stop = stopping()
            except HepcorrError as error:
                if checkpoint.path.exists():
                    error.args = (f"{error} Progress is kept in {checkpoint.path}: go on with --resume.",)
                raise
        return result

    def _survey(self, names: Sequence[str]) -> Plan:
        task = Filling(self._pipeline)
        input, columns = task.input, (task.columns, task.head_columns)
        return survey(self._pool, input, names, *columns, max_events=self._max_events, skip=self._skip)

    def _prepare(self, files: Files) -> None:
        names = input_names(self._pipeline.input, files)
        if self._job is not None and self._max_events is None and not self._pipeline.needs_calibration:
            own, piece, pieces = dealt(names, *self._job)  # so a job opens no file but its own
            whole = self._plan = self._survey(own).piece(piece, pieces)
        else:
            whole = self._survey(names)
            whole.refuse_all_bad({})
            self._plan = whole if self._job is None else whole.share(*self._job)
        if self._job is not None:
            pythia = self._pipeline.input.pythia
            generated = [pythia.seed, pythia.events] if pythia else None
            self._jobs = one_job(names, generated, self._max_events, *self._job)
        if self._checkpoint is not None:
            self._ledger = self._checkpoint.ledger(self._plan)
        if self._pipeline.needs_calibration:
            began = time.monotonic()
            self._pipeline, self._notes, _ = calibration_passes(self._pool, self._pipeline, whole, skip=self._skip)
            if time.monotonic() - began >= self._pool.round_seconds:
                self._save()

    def _warn_if_replacing_another_job(self, folder: OutputFolder) -> None:
        """Jobs that were all given one folder need not run at the same time."""
        if self._job is None:
            return
        held: dict[str, Jobs] = {}
        with suppress(InputError), storage.reading(folder.path) as earlier, earlier.decoding():
            held = Coverage.from_dict(earlier.header).jobs
        for key, ours in self._jobs.items():
            if key in held and held[key].done != ours.done:
                warnings.warn(
                    f"{folder.path} holds job {', '.join(map(str, held[key].done))} of this input, which job "
                    f"{ours.done[0]} will replace. Give each job its own output folder.",
                    HepcorrWarning,
                    stacklevel=4,
                )

    def _save(self) -> None:
        if self._checkpoint is not None:
            self._checkpoint.save(self._pipeline, self._plan, self._ledger, given=self._given, notes=self._notes)

    def _fill(self, stopping: Callable[[], bool]) -> Totals:
        task, plan, ledger = Filling(self._pipeline), self._plan, self._ledger
        forecast = Forecast(self._pool, task, ledger.missing(plan.spans))
        seconds_per_entry = forecast.rehearse()
        totals = work_through(
            self._pool,
            task,
            plan.spans,
            ledger,
            label="events",
            skip=self._skip,
            save=self._save,
            stopping=stopping,
            watch=forecast.note,
            seconds_per_entry=seconds_per_entry,
        )
        if self._job is None:  # a job's output must reach the merge, to list its bad files there
            plan.refuse_all_bad(ledger.failures)
        totals.coverage.skipped = plan.left_out(ledger.failures)
        for span in plan.spans:  # so that a merge knows a bad file by its identity too
            totals.coverage.add(Coverage.of(span.source, 0, 0))
        totals.coverage.jobs = self._jobs
        totals.record(Diagnostic("percentile_ties", text) for text in self._notes)
        return totals

    def _written(self, totals: Totals, folder: OutputFolder, stopping: Callable[[], bool]) -> Result:
        if stopping():  # a batch system's kill may follow before the output is whole
            self._save()
        try:
            result = Result(Sums(totals))
            folder.write(findings_of(result))
        except BaseException:
            self._save()
            raise
        return result


def _checked_job(job: Any) -> tuple[int, int]:
    if not (isinstance(job, tuple | list) and len(job) == 2 and all(isinstance(n, numbers.Integral) for n in job)):
        raise ConfigError(f"job is {job!r}. Give two whole numbers, as in (0, 10) for the first of ten jobs.")
    index, count = map(int, job)
    check_count("The number of jobs", count)
    if not 0 <= index < count:
        raise ConfigError(f"There is no job {index}/{count}. Jobs count from 0: run 0/{count} to {count - 1}/{count}.")
    return index, count
