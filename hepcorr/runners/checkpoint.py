"""The progress of a run, in one file beside its output folder."""

import glob
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hepcorr.accumulate import storage
from hepcorr.accumulate.sums import Sums, _from_header
from hepcorr.analysis import Analysis
from hepcorr.config.compare import differences, map_differences
from hepcorr.config.load import validate
from hepcorr.errors import HepcorrWarning, InputError, MergeError, OutputError
from hepcorr.runners.percentiles import with_thresholds
from hepcorr.runners.rounds import Ledger
from hepcorr.runners.spans import Plan

KEY = "checkpoint"


class Checkpoint:
    def __init__(self, folder: Path, resume: bool) -> None:
        self.path = folder.with_name(f"{folder.name}.checkpoint")
        self._stored: dict[str, Any] | None = None
        if not self.path.exists():
            return
        if not resume:
            raise OutputError(
                f"{self.path} holds the progress of an unfinished run. Go on with --resume, or delete it to start over."
            )
        try:
            with storage.reading(self.path) as (header, _):
                self._stored = header[KEY]
        except InputError as error:
            raise InputError(f"The checkpoint cannot be used: delete it to start over. {error}") from None

    def _refusal(self, why: str) -> MergeError:
        return MergeError(f"{self.path} is of {why}. Resume with what it was made from, or delete it to start over.")

    def resumed(self, analysis: Analysis) -> tuple[Analysis, list[str]]:
        """Refuses another analysis. Returns this one with the thresholds found earlier, and the warnings about them."""
        if self._stored is None:
            return analysis, []
        config, stored = analysis._config, validate(self._stored["config"], str(self.path))
        if config.classes and config.classes.needs_calibration and self._stored["calibrated"] and stored.classes:
            differing = differences(with_thresholds(stored, None), config)
            if not differing:
                analysis = Analysis(with_thresholds(config, stored.classes.thresholds))
        else:
            differing = differences(stored, config)
        differing += map_differences(self._stored["checksums"], analysis._efficiencies.checksums)
        if differing:
            raise self._refusal(f"another analysis ({'; '.join(differing[:10])})")
        return analysis, list(self._stored["notes"])

    def ledger(self, plan: Plan) -> Ledger[Sums]:
        """Refuses another input, except that bad files may have been repaired, replaced or removed."""
        if self._stored is None:
            return Ledger()
        with storage.reading(self.path) as (header, archive):
            parts = {name: _from_header(part) for name, part in header["parts"].items()}
            storage.read_into(archive, _arrays(parts))
        ledger = Ledger(parts.get("settled"), parts.get("unsettled"))

        then, now = self._stored["input"], _described(plan)
        gone = [uid for uid in then if uid not in now or now[uid][1:] != then[uid][1:]]
        for uid in gone:
            bad = uid in self._stored["failures"] or then[uid][0] in plan.unreadable
            if not bad or (ledger.settled is not None and ledger.settled._coverage.holds(uid)):
                name, start, stop = then[uid]
                raise self._refusal(f"another input, which had entries {start} to {stop - 1} of {name}")
            if ledger.unsettled is not None and ledger.unsettled._coverage.holds(uid):
                ledger.unsettled = None
        new = [now[uid][0] for uid in now if uid not in then]
        if len(new) > len(gone) + self._stored["unreadable"]:
            raise self._refusal(f"another input, which did not have {new[-1]}")
        return ledger

    def save(
        self, analysis: Analysis, plan: Plan, ledger: Ledger[Sums], *, calibrated: bool, notes: Sequence[str]
    ) -> None:
        """A checkpoint that cannot be written is no reason to stop: the one before it stays."""
        both = {"settled": ledger.settled, "unsettled": ledger.unsettled}
        parts = {name: sums for name, sums in both.items() if sums is not None}
        state = {
            "config": analysis._config.as_dict(),
            "checksums": analysis._efficiencies.checksums,
            "calibrated": calibrated,
            "notes": list(notes),
            "input": _described(plan),
            "unreadable": len(plan.unreadable),
            "failures": list(ledger.failures),
        }
        try:
            header = {KEY: state, "parts": {name: sums._header() for name, sums in parts.items()}}
            storage.write(self.path, header, _arrays(parts))
        except OutputError as error:
            warnings.warn(f"Progress is not being saved. {error}", HepcorrWarning, stacklevel=2)

    def remove(self) -> None:
        # A kill while saving leaves a partial file.
        for path in (self.path, *self.path.parent.glob(f".{glob.escape(self.path.name)}.*.partial")):
            path.unlink(missing_ok=True)


def _described(plan: Plan) -> dict[str, list[Any]]:
    return {span.source.uid: [span.source.name, span.start, span.stop] for span in plan.spans}


def _arrays(parts: Mapping[str, Sums]) -> dict[str, Any]:
    return {f"{name}/{key}": array for name, sums in parts.items() for key, array in sums._arrays().items()}
