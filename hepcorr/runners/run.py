"""`run`: from files to a result."""

import json
import numbers
import os
import time
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

from hepcorr.accumulate.coverage import Coverage, Jobs
from hepcorr.accumulate.sums import Sums
from hepcorr.analysis import Analysis
from hepcorr.config.load import ConfigLike
from hepcorr.errors import ConfigError, HepcorrError
from hepcorr.results.result import Result
from hepcorr.runners.calibrate import first_pass
from hepcorr.runners.checkpoint import Checkpoint
from hepcorr.runners.pools import Pool, check_count, open_pool
from hepcorr.runners.rounds import Ledger, work_through
from hepcorr.runners.spans import Files, Plan, dealt, input_names, survey
from hepcorr.runners.stopping import deferred_stop
from hepcorr.runners.work import Filling
from hepcorr.select.identity import digest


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
    skip_bad_files: leave out whole, and list, the files that cannot be read.
    output: the output folder to write. With it, progress is saved in `<output>.checkpoint`.
    resume: go on from that checkpoint, if there is one.

    Values and errors do not depend on how the work is split, beyond rounding.
    """
    with open_pool(workers, client) as pool:
        running = Run(pool, config, max_events=max_events, job=job, skip=skip_bad_files, output=output, resume=resume)
        result = running.result(files)
    return result._warned()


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
        self._pool, self._skip, self._output = pool, skip, output
        self._max_events = None if max_events is None else int(max_events)
        self._job = None if job is None else _checked_job(job)
        self._analysis = Analysis(config)
        self._calibrated = self._uncalibrated
        self._notes: list[str] = []
        self._plan = Plan()
        self._ledger: Ledger[Sums] = Ledger()
        self.checkpoint = None
        if output is not None:
            from hepcorr.present.folder import check_folder

            self.checkpoint = Checkpoint(check_folder(output), resume)
            self._analysis, self._notes = self.checkpoint.resumed(self._analysis)

    @property
    def _uncalibrated(self) -> bool:
        classes = self._analysis._config.classes
        return classes is not None and classes.needs_calibration

    def result(self, files: Files) -> Result:
        names = input_names(self._analysis._input, files)
        self._prepare(names)
        try:
            sums = self._fill()
            self._record(sums._coverage, names)
            return self._finish(sums)
        except HepcorrError as error:
            if self.checkpoint is not None and self.checkpoint.path.exists():
                error.args = (f"{error} Progress is kept in {self.checkpoint.path}: go on with --resume.",)
            raise

    def _survey(self, names: Sequence[str]) -> Plan:
        task = Filling(self._analysis)
        input, columns = self._analysis._input, (task.columns, task.head_columns)
        return survey(self._pool, input, names, *columns, max_events=self._max_events, skip=self._skip)

    def _prepare(self, names: Sequence[str]) -> None:
        if self._job is not None and self._max_events is None and not self._uncalibrated:
            own, piece, pieces = dealt(names, *self._job)  # so a job opens no file but its own
            whole = self._plan = self._survey(own).piece(piece, pieces)
        else:
            whole = self._survey(names)
            whole.refuse_all_bad({})
            self._plan = whole if self._job is None else whole.share(*self._job)
        if self.checkpoint is not None:
            self._ledger = self.checkpoint.ledger(self._plan)
        if self._uncalibrated:
            began = time.monotonic()
            config, self._notes, _ = first_pass(self._pool, self._analysis, whole, skip=self._skip)
            self._analysis = Analysis(config)
            if time.monotonic() - began >= self._pool.round_seconds:
                self._save()

    def _save(self) -> None:
        if self.checkpoint is not None:
            self.checkpoint.save(
                self._analysis, self._plan, self._ledger, calibrated=self._calibrated, notes=self._notes
            )

    def _fill(self) -> Sums:
        task, spans, ledger = Filling(self._analysis), self._plan.spans, self._ledger
        with nullcontext(lambda: False) if self.checkpoint is None else deferred_stop() as stopping:
            sums = work_through(
                self._pool, task, spans, ledger, label="events", skip=self._skip, save=self._save, stopping=stopping
            )
        if self._job is None:  # a job's output must reach the merge, to list its bad files there
            self._plan.refuse_all_bad(ledger.failures)
        return sums

    def _record(self, coverage: Coverage, names: Sequence[str]) -> None:
        coverage.skipped = self._plan.left_out(self._ledger.failures)
        for span in self._plan.spans:  # so that a merge knows a bad file by its identity too
            coverage.add(Coverage.of(span.source, 0, 0))
        if self._job is not None:
            index, count = self._job
            # Not by the folder, which may differ between the nodes.
            input = json.dumps([sorted(map(os.path.basename, names)), self._max_events, count])
            coverage.jobs = {f"{digest(input.encode()):014x}": Jobs(count, [index])}

    def _finish(self, sums: Sums) -> Result:
        try:
            sums._notes.update(self._notes)
            result = Result(sums)
            if self._output is not None:
                result.save(self._output)
        except BaseException:
            self._save()
            raise
        if self.checkpoint is not None:
            self.checkpoint.remove()
        return result


def _checked_job(job: Any) -> tuple[int, int]:
    if not (isinstance(job, tuple | list) and len(job) == 2 and all(isinstance(n, numbers.Integral) for n in job)):
        raise ConfigError(f"job is {job!r}. Give two whole numbers, as in (0, 10) for the first of ten jobs.")
    index, count = map(int, job)
    check_count("The number of jobs", count)
    if not 0 <= index < count:
        raise ConfigError(f"There is no job {index}/{count}. Jobs count from 0: run 0/{count} to {count - 1}/{count}.")
    return index, count
