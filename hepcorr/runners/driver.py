"""What every command that reads files does: survey them, calibrate, make its own pass, and keep its progress."""

import numbers
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias, TypedDict

from hepcorr.accumulate import storage
from hepcorr.accumulate.coverage import Coverage, Jobs, one_job
from hepcorr.calibration.tallies import Calibrating, FoundKeys, calibration_diagnostics, with_findings
from hepcorr.checks.input_coverage import coverage_diagnostics
from hepcorr.diagnostics import CODES, Announcer, Code, Diagnostic, first_of_each, foretold, joined, refuse_withheld
from hepcorr.errors import ConfigError, DataError, HepcorrError, InputError, OutputError, some_of
from hepcorr.output.folder import claimed
from hepcorr.pipeline import named_in_errors
from hepcorr.read import forget_outlines
from hepcorr.runners import turns
from hepcorr.runners.checkpoint import Checkpoint, deferred_stop
from hepcorr.runners.footprint import Footprint
from hepcorr.runners.local import Processes
from hepcorr.runners.open_pool import open_pool
from hepcorr.runners.pools import Pool, Serial, check_count
from hepcorr.runners.rounds import Ledger, work_through
from hepcorr.runners.spans import Plan, dealt
from hepcorr.runners.survey import Files, input_names, survey
from hepcorr.runners.task import Task, Total
from hepcorr.version import __version__

CHECKPOINT_NOT_SAVED = Code(
    "checkpoint_not_saved",
    "The checkpoint could not be written. The work goes on, and the checkpoint before it stays.",
    "Free some space, or `--resume` will have more to read again.",
)
JOB_REPLACED = Code(
    "job_replaced",
    "The output folder of a batch job holds another job of the same input, which `--overwrite` is about to replace.",
    "Give each job its own output folder.",
)

Output: TypeAlias = str | os.PathLike[str] | None


@dataclass(frozen=True)
class Options:
    """As `run` describes them."""

    files: Files
    max_events: int | None = None
    job: tuple[int, int] | None = None
    skip_bad_files: bool = False
    output: Output = None
    resume: bool = False
    overwrite: bool = False


class Keywords(TypedDict, total=False):
    """The same, for the functions that pass them on."""

    max_events: int | None
    job: tuple[int, int] | None
    skip_bad_files: bool
    output: Output
    resume: bool
    overwrite: bool


class Driver:
    """For one command. It checks all that it can before it reads an event."""

    def __init__(self, pool: Pool, options: Options, announcer: Announcer, tell: Callable[[str], None]) -> None:
        """`tell` takes news of the checkpoint, which only the shell shows."""
        if options.max_events is not None:
            check_count("max_events", options.max_events)
        self._max_events = None if options.max_events is None else int(options.max_events)
        self.job = None if options.job is None else _checked_job(options.job)
        self.output, self.overwrite, self.announcer = options.output, options.overwrite, announcer
        self._pool, self._options, self._tell = pool, options, tell
        self._checkpoint: Checkpoint | None = None
        self._found: FoundKeys = {}
        self._ledger: Ledger[Any] = Ledger()
        self._turns: int | None = None
        """How many are finished, if variations are taken in turn."""
        self._stopping: Callable[[], bool] = lambda: False
        self.was_told_to_stop = False
        """Whether Ctrl-C or SIGTERM came when only the output was left to write."""

    @contextmanager
    def total_of(self, task: Task[Total], beside: Output, surveyed: Task[Any] | None = None) -> Iterator[Total]:
        """Yields the total for its output to be written. Until that has gone well, a checkpoint is kept `beside`.

        The files are checked for the columns of `surveyed`, if these are not the task's own.
        """
        given = task
        if beside is not None:
            task = self._resumed(task, beside)
        elif self._options.resume:
            raise ConfigError("resume needs output (-o), beside which the checkpoint is kept. Give both.")
        whole, plan, jobs = self._survey(surveyed or task, task.needs_calibration)
        is_calibrating = task.needs_calibration or task.command == "calibrate"
        if is_calibrating and self._checkpoint and self._checkpoint.drop_calibration_of_another_input(whole):
            self._tell("The input has changed, so calibration starts anew.")
            task, self._found = given, {}
        if task.needs_calibration:  # which may add classes, but takes none away
            self._footprint(task, plan, is_next=False)
        self._announce(task, whole)
        self._check_earlier_output(task.command, jobs)
        with self._keeping_progress():
            while task.needs_calibration:
                task = self._after_a_round(task, whole, plan)
            if (footprint := self._footprint(task, plan, is_next=True)) and footprint.in_turn:
                total, plan = self._read_in_turn(task, plan, footprint)
            else:
                total = self._read_to_the_end(task, plan)
            total.coverage.jobs = jobs
            total.record(own for pipeline in given.pipelines for own in calibration_diagnostics(pipeline))
            if self._stopping():  # a batch system's kill may follow before the output is whole
                self._save(plan)
            try:
                yield total
            except (ConfigError, DataError):  # the config is at fault, and a checkpoint would block the mended one
                raise
            except BaseException:
                self._save(plan)
                raise

    def store_job(self, task: Task[Any], surveyed: Task[Any] | None = None) -> None:
        """For a command whose jobs give nothing but their total, for `merge`."""
        if self.output is None:
            raise ConfigError(f"A job of `hepcorr {task.command}` only stores its counts. Give it an output folder.")
        with claimed(self.output, self.overwrite) as folder, self.total_of(task, self.output, surveyed) as total:
            folder.store({"hepcorr": __version__, "command": task.command, **total.header()}, total.arrays())
        self.announcer.say(joined(coverage_diagnostics(total.coverage)))

    def _resumed(self, task: Task[Total], beside: str | os.PathLike[str]) -> Task[Total]:
        self._checkpoint = checkpoint = Checkpoint(beside, task, self._options.resume)
        if not checkpoint.path.exists():
            if self._options.resume:
                self._tell("There is no checkpoint: starting anew.")
            return task
        self._tell(f"Resuming from {checkpoint.path}.")
        self._found = checkpoint.found
        if self._found:
            return task.with_pipelines([with_findings(own, self._found) for own in task.pipelines])
        return task

    def _survey(self, task: Task[Any], calibrates: bool) -> tuple[Plan, Plan, dict[str, Jobs]]:
        """All that was checked, the part of that which is this job's, and the job's record."""

        def checked(names: Sequence[str]) -> Plan:
            readings, skip = (task.reading, task.head_reading), self._options.skip_bad_files
            plan = survey(self._pool, names, *readings, max_events=self._max_events, skip=skip)
            block = max((config.block for config in task.measured), default=1)
            return replace(plan, spans=[span.in_blocks(block) for span in plan.spans])

        names = input_names(task.reading.input, self._options.files)
        if self.job is not None and self._max_events is None and not calibrates:
            own, piece, pieces = dealt(names, *self.job)  # so a job opens no file but its own
            whole = plan = checked(own).piece(piece, pieces)
        else:
            whole = checked(names)
            whole.refuse_all_bad({})
            plan = whole if self.job is None else whole.share(*self.job)
        pythia = task.reading.input.pythia
        generated = [pythia.seed, pythia.events] if pythia else None
        return whole, plan, {} if self.job is None else one_job(names, generated, self._max_events, *self.job)

    def _announce(self, task: Task[Any], plan: Plan) -> None:
        """What is known before the long work. The result says which variations have diagnostics of their own."""
        nominal = task.pipelines[0]
        found = {own for span in plan.spans for own in span.source.diagnostics}
        refuse_withheld(found, nominal.config.accept)
        if task.measured:  # the config's diagnostics are about its results
            for own in nominal.family:
                with named_in_errors(own.variation):
                    refuse_withheld([*own.diagnostics, *own.file_catalog.diagnostics], own.config.accept)
            found.update(nominal.diagnostics, nominal.file_catalog.diagnostics)
        self.announcer.say(foretold(own, nominal.config.accept) for own in first_of_each(found))

    def _check_earlier_output(self, command: str, jobs: dict[str, Jobs]) -> None:
        """Jobs that were all given one folder need not run at the same time."""
        held: dict[str, Jobs] = {}
        if self.output is not None:
            with suppress(InputError), storage.reading(Path(self.output)) as earlier, earlier.decoding():
                if (theirs := earlier.header.get("command", "run")) != command:
                    raise OutputError(f"{self.output} is an output of `hepcorr {theirs}`. Name another place.")
                held = Coverage.from_dict(earlier.header).jobs
        for key, ours in jobs.items():
            if key in held and held[key].done != ours.done:
                text = f"{self.output} holds job {some_of(held[key].done)} of this input, which job {ours.done[0]}"
                if not self.overwrite:
                    raise OutputError(f"{text} would replace. Give each job its own output folder, or add --overwrite.")
                self.announcer.say([JOB_REPLACED(f"{text} will replace, as --overwrite asks.")])

    @contextmanager
    def _keeping_progress(self) -> Iterator[None]:
        if (checkpoint := self._checkpoint) is None:
            yield
            return
        kept = f"Progress is kept in {checkpoint.path}: go on with --resume."
        try:
            with deferred_stop() as self._stopping:
                yield
                checkpoint.remove()
                self.was_told_to_stop = self._stopping()
        except HepcorrError as error:
            # A refusal of the checkpoint itself says what to do with it.
            if checkpoint.path.exists() and str(checkpoint.path) not in str(error):
                error.args = (f"{error} {kept}",)
            raise
        except KeyboardInterrupt:
            self._tell(f"Stopped. {kept if checkpoint.path.exists() else 'There was no progress to keep.'}")
            raise
        finally:
            if not checkpoint.path.exists():  # nothing could use the sums of turns
                checkpoint.remove()

    def _after_a_round(self, task: Task[Total], whole: Plan, plan: Plan) -> Task[Total]:
        """The task with what one round of calibration finds. That is from the whole input, also in a job."""
        began = time.monotonic()
        tallies = self._read(Calibrating(task.pipelines), whole)
        whole.refuse_all_bad(self._ledger.failures)
        found = tallies.found(task.pipelines)
        task = task.with_pipelines([with_findings(own, found) for own in task.pipelines])
        for variation, keys in found.items():
            self._found.setdefault(variation, {}).update(keys)
        self._ledger = Ledger(failures=self._ledger.failures)
        if time.monotonic() - began >= self._pool.round_seconds:
            self._save(whole if task.needs_calibration else plan)
        return task

    def _footprint(self, task: Task[Any], plan: Plan, is_next: bool) -> Footprint | None:
        """Refuses a pass that the memory is too small for. One that `is_next` goes on as its checkpoint began."""
        if not task.measured:
            return None
        # Those of finished files are kept apart, and the sums of a worker or a checkpoint are added to the others.
        copies = 1 + (len(plan.spans) > 1) + (self._checkpoint is not None or not isinstance(self._pool, Serial))
        workers = self._pool.slots() if isinstance(self._pool, Processes) else 0
        found, remedy = Footprint.of(task.measured, copies, workers, task.command == "closure"), ""
        if isinstance(task, turns.HasTurns) and len(task.measured) > 1:
            begun = self._checkpoint.is_in_turn if self._checkpoint and is_next else None
            if begun is False and found.is_better_in_turn:
                remedy = "Without its checkpoint, the run would take the variations in turn, and need less. "
            found = replace(found, in_turn=found.is_better_in_turn if begun is None else begun)
        found.refuse_excess(remedy)
        return found

    def _read_to_the_end(self, task: Task[Total], plan: Plan) -> Total:
        """With the files that were left out."""
        total = self._read(task, plan)
        if self.job is None:  # a job's output must reach the merge, to list its bad files there
            plan.refuse_all_bad(self._ledger.failures)
        total.coverage.skipped = plan.left_out(self._ledger.failures)
        for span in plan.spans:  # so that a merge knows a bad file by its identity too
            total.coverage.add(Coverage.of(span.source, 0, 0))
        return total

    def _read_in_turn(self, task: Any, plan: Plan, footprint: Footprint) -> tuple[Any, Plan]:
        """The totals, and the plan without the bad files."""
        checkpoint, passes = self._checkpoint, task.turns()
        with nullcontext(checkpoint.folder) if checkpoint else storage.scratch_folder() as folder:
            turns.announce(footprint.sums, folder)
            self._turns = checkpoint.turns if checkpoint else 0
            if checkpoint and self._turns:
                checkpoint.refuse_another_input(plan := turns.plan_after_first(plan, folder))
            while self._turns < len(passes):
                total = self._read_to_the_end(passes[self._turns], plan)
                if self._turns and (failure := next(iter(self._ledger.failures.values()), None)):
                    raise InputError(f"{failure} It is in the nominal sums, and can no longer be left out. Repair it.")
                total.save(turns.file_of(folder, self._turns))
                del total
                plan, self._ledger, self._turns = turns.plan_after_first(plan, folder), Ledger(), self._turns + 1
                self._save(plan)
            return turns.joined_turns(task.pipelines[0], folder), plan

    def _read(self, task: Task[Total], plan: Plan) -> Total:
        """One pass. A file that an earlier pass has left out stays out."""
        ledger: Ledger[Total] = self._checkpoint.take_ledger(task, plan) if self._checkpoint else Ledger()
        ledger.failures, self._ledger = self._ledger.failures, ledger
        spans = plan.spans if task.head_reading != task.reading else [replace(span, head=0) for span in plan.spans]
        skip, stopping = self._options.skip_bad_files, self._stopping
        return work_through(
            self._pool, task, spans, ledger, skip=skip, save=lambda: self._save(plan), stopping=stopping
        )

    def _save(self, plan: Plan) -> None:
        """A checkpoint that cannot be written is no reason to stop: the one before it stays."""
        try:
            if self._checkpoint is not None:
                self._checkpoint.save(self._found, plan, self._ledger, self._turns)
        except OutputError as error:
            self.announcer.say([CHECKPOINT_NOT_SAVED(f"Progress is not being saved. {error}")])


@contextmanager
def python_driver(workers: int, client: Any, options: Options) -> Iterator[Driver]:
    """For the public functions, whose diagnostics are Python's warnings."""
    with open_pool(workers, client) as pool:
        driver = Driver(pool, options, Announcer(), tell=lambda _: None)
        try:
            yield driver
        finally:
            forget_outlines()
    if driver.was_told_to_stop:  # the output is whole, but the program that called must not go on
        raise KeyboardInterrupt


def one_for_each_code(coverage: Coverage, found: Iterable[Diagnostic]) -> list[Diagnostic]:
    """One for each code, and none that another hides, for a command that gives no `Result` to gather them."""
    given = sorted(found)
    # What holds for the nominal analysis need not be said of a variation.
    named = [
        replace(own, variation="", subject=own.subject or own.variation)
        for own in given
        if not (own.variation and replace(own, variation="") in given)
    ]
    each = first_of_each([*coverage.diagnostics, *named]) + joined(coverage_diagnostics(coverage))
    hidden = {symptom for own in each if own.code in CODES for symptom in CODES[own.code].hides}
    return [own for own in each if own.code not in hidden]


def _checked_job(job: Any) -> tuple[int, int]:
    if not (isinstance(job, tuple | list) and len(job) == 2 and all(isinstance(n, numbers.Integral) for n in job)):
        raise ConfigError(f"job is {job!r}. Give two whole numbers, as in (0, 10) for the first of ten jobs.")
    index, count = map(int, job)
    check_count("The number of jobs", count)
    if not 0 <= index < count:
        raise ConfigError(f"There is no job {index}/{count}. Jobs count from 0: run 0/{count} to {count - 1}/{count}.")
    return index, count
