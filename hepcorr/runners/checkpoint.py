"""The progress of a command, in one file beside its output, and stopping so that it can be saved."""

import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hepcorr.accumulate import storage
from hepcorr.accumulate.totals import Header
from hepcorr.arrays import Array
from hepcorr.calibration.tallies import FoundKeys
from hepcorr.errors import InputError, MergeError, OutputError
from hepcorr.pipeline import StoredConfigs
from hepcorr.runners.rounds import Ledger
from hepcorr.runners.spans import Plan
from hepcorr.runners.task import Summable, Task, Total, added
from hepcorr.runners.turns import file_of
from hepcorr.version import __version__
from hepcorr.writing import left_beside, remove

KEY = "checkpoint"
_PARTS = "settled", "unsettled"


class Checkpoint:
    def __init__(self, beside: str | os.PathLike[str], task: Task[Any], resume: bool) -> None:
        """Refuses the checkpoint of another release, command or analysis. `task` is as yet without calibration."""
        self.path = Path(f"{os.path.realpath(beside)}.checkpoint")
        self.folder = Path(f"{self.path}-turns")
        """Where the sums of finished turns wait."""
        self._command, self._given = task.command, StoredConfigs.of(task.pipelines)
        self._unused: dict[str, Any] | None = None
        self.found: FoundKeys = {}
        """What the finished rounds of calibration have found. With the given configs, that decides the next pass."""
        if not self.path.exists():
            return
        if not resume:
            raise OutputError(
                f"{self.path} holds the progress of an unfinished run. Go on with --resume, or delete it to start over."
            )
        try:
            with storage.reading(self.path) as file, file.decoding():
                self._take(file.header[KEY])
        except InputError as error:
            raise InputError(f"The checkpoint cannot be used: delete it to start over. {error}") from None

    def _take(self, stored: dict[str, Any]) -> None:
        if stored["release"] != __version__:
            raise self._refusal("another release of hepcorr")
        if stored["command"] != self._command:
            raise self._refusal(f"`hepcorr {stored['command']}`")
        if differing := StoredConfigs(stored["configs"], stored["checksums"]).differences(self._given):
            raise self._refusal(f"another analysis ({'; '.join(differing[:10])})")
        if any(not file_of(self.folder, turn).exists() for turn in range(stored["turns"] or 0)):
            raise InputError(f"Some of its sums are missing from {self.folder}.")
        self.found = stored["found"]
        self._unused = stored

    def _refusal(self, why: str) -> MergeError:
        return MergeError(f"{self.path} is of {why}. Resume with what it was made from, or delete it to start over.")

    @property
    def is_in_turn(self) -> bool | None:
        """Whether the stopped pass took variations in turn, or None if no pass is waiting to go on."""
        return None if self._unused is None or not self._unused["begun"] else self._unused["turns"] is not None

    @property
    def turns(self) -> int:
        """How many the stopped pass had finished."""
        return (self._unused and self._unused["turns"]) or 0

    def refuse_another_input(self, plan: Plan) -> None:
        """For the turns after the first, which must read just what that one did."""
        if self._unused and not _is_of(self._unused, plan):
            raise self._refusal("another input, from which some variations are already filled")

    def drop_calibration_of_another_input(self, plan: Plan) -> bool:
        """For a command that was stopped in its second round. The first may have read a file that is gone since."""
        stored = self._unused
        if not (stored and stored["found"]) or _is_of(stored, plan):
            return False
        self._unused = None
        return True

    def take_ledger(self, task: Task[Total], plan: Plan) -> Ledger[Total]:
        """The stored one for the first pass that asks, which is the one that was stopped, and then empty ones.

        Refuses another input, except that bad files may have been repaired, replaced or removed.
        """
        stored, self._unused = self._unused, None
        if stored is None:
            return Ledger()
        with storage.reading(self.path) as file:
            settled, unsettled = (_loaded(file, name, task) for name in _PARTS)
        ledger = Ledger(settled, unsettled)

        then, now, stamps = stored["input"], _described(plan), _stamps(plan)
        rewritten = {uid for uid, stamp in stored["stamps"].items() if stamps.get(uid, stamp) != stamp}
        gone = [uid for uid in then if uid not in now or uid in rewritten or now[uid][1:] != then[uid][1:]]
        for uid in gone:
            name, start, stop = then[uid]
            bad = uid in stored["failures"] or name in plan.unreadable
            if not bad or (ledger.settled is not None and ledger.settled.coverage.holds(uid)):
                if uid in rewritten:
                    raise self._refusal(f"another input: {name} has been rewritten since")
                raise self._refusal(f"another input, which had entries {start} to {stop - 1} of {name}")
            if ledger.unsettled is not None and ledger.unsettled.coverage.holds(uid):
                ledger.unsettled = None
        new = [now[uid][0] for uid in now if uid not in then]
        if len(new) > len(gone) + stored["unreadable"]:
            raise self._refusal(f"another input, which did not have {new[-1]}")
        return ledger

    def save(self, found: FoundKeys, plan: Plan, ledger: Ledger[Any], turns: int | None) -> None:
        """`plan` and `ledger` are those of the pass that comes after these findings, and after so many turns."""
        both = zip(_PARTS, (ledger.settled, ledger.unsettled), strict=True)
        parts = {name: total for name, total in both if total is not None}
        headers = {name: total.header() for name, total in parts.items()}
        state = {
            "release": __version__,
            "command": self._command,
            **vars(self._given),
            "found": found,
            "turns": turns,
            "begun": bool(parts or turns),
            "input": _described(plan),
            "stamps": _stamps(plan),
            "unreadable": len(plan.unreadable),
            "failures": list(ledger.failures),
        }
        storage.write(self.path, {KEY: state, "parts": headers}, _arrays(parts, headers))

    def remove(self) -> None:
        for path in (self.path, self.folder, *left_beside(self.path, "partial")):
            remove(path)


def _loaded(file: storage.StoredFile, name: str, task: Task[Total]) -> Total | None:
    if name not in file.header["parts"]:
        return None
    total = task.empty()
    with file.decoding():
        part = total.from_header(file.header["parts"][name])
    file.read_into(_arrays({name: part}, file.header["parts"]))
    return added(total, part)  # it so takes the task's config, which may report it differently


def _is_of(stored: dict[str, Any], plan: Plan) -> bool:
    return (stored["input"], stored["stamps"]) == (_described(plan), _stamps(plan))


def _described(plan: Plan) -> dict[str, list[Any]]:
    return {span.source.uid: [span.source.name, span.start, span.stop] for span in plan.spans}


def _stamps(plan: Plan) -> dict[str, str]:
    return {span.source.uid: span.source.stamp for span in plan.spans}


def _arrays(parts: Mapping[str, Summable], headers: Mapping[str, Header]) -> dict[str, Array]:
    return {
        f"{name}/{key}": array for name, total in parts.items() for key, array in total.arrays(headers[name]).items()
    }


@contextmanager
def deferred_stop() -> Iterator[Callable[[], bool]]:
    """Puts off Ctrl-C, and a batch system's SIGTERM, until the sums are in a state to be saved.

    Yields a test for whether to stop. A second Ctrl-C stops at once.
    """
    asked = threading.Event()

    def note(number: int, frame: object) -> None:
        if not asked.is_set():
            asked.set()
            with suppress(OSError):
                os.write(2, b"\nStopping after the events in hand. Ctrl-C stops at once.\n")
        elif number == signal.SIGINT:
            raise KeyboardInterrupt

    usual = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
    # A program that has handlers of its own keeps them.
    ours = [number for number, handler in usual.items() if signal.getsignal(number) == handler]
    if threading.current_thread() is not threading.main_thread():
        ours = []
    for number in ours:
        signal.signal(number, note)
    try:
        yield asked.is_set
    finally:
        for number in ours:
            signal.signal(number, usual[number])  # type: ignore[arg-type]  # the values have no common type
