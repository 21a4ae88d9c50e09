"""All that is kept of the events. `Sums` is its public face."""

import copy
import json
import os
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np

from hepcorr.accumulate import memory, migrations, storage
from hepcorr.accumulate.control import Control
from hepcorr.accumulate.coverage import Coverage
from hepcorr.accumulate.cut_flow import CutFlow
from hepcorr.accumulate.forbidden import refuse_forbidden
from hepcorr.accumulate.histograms import Histogram
from hepcorr.accumulate.parts import Part, check_size, empty_part, fill_parts, sizes_of
from hepcorr.accumulate.references import Tallier
from hepcorr.accumulate.tally import Tally
from hepcorr.accumulate.weights import WeightSums
from hepcorr.arrays import Array, Ints
from hepcorr.checks import Checks
from hepcorr.config.compare import differing_keys, map_differences
from hepcorr.config.load import validate
from hepcorr.config.model import Config
from hepcorr.config.variations import Label
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import InputError, MergeError
from hepcorr.legs.pairs import Grid, PairRequest
from hepcorr.observables.versus import InBins
from hepcorr.reduce.by_size import BySize
from hepcorr.reduce.reduction import reduction_for
from hepcorr.select.alike_hypotheses import Merger
from hepcorr.select.sample import Sample
from hepcorr.version import __version__

Header: TypeAlias = dict[str, Any]
_Kind = TypeVar("_Kind")
_LOADED = 0.2  # of the memory, at most, for sums with variations: adding them takes up to three times that


class Totals:
    """Starts empty. `checksums` are those of the efficiency maps."""

    def __init__(self, config: Config, checksums: list[str]) -> None:
        check_size(config)
        self.config, self.checksums = config, checksums
        self.control = Control(config.n_classes, config.errors.subsamples)
        self.histograms = {name: Histogram(name, axes) for name, axes in config.histograms.items()}
        events = self.control.arrays["events"]
        self.parts: dict[str, list[Part]] = {name: [] for name in config.observables}
        """By observable, the sums of each of its requests."""
        for name, request in config.requests:
            self.parts[name].append(empty_part(name, request, events))
        self.probes = {
            name: [empty_part(name, probe, events) for probe in observable.probes]
            for name, observable in config.in_bins.items()
        }
        """By observable, further series that are summed only to judge its values."""
        self.watched_events = np.zeros(1, np.int64)
        """How many events are in the probes and the tails, which stored sums may lack."""
        self.weights = WeightSums(config)
        self.checks = Checks(config)
        self.coverage = Coverage()
        self.cut_flow = CutFlow()
        self.identities: set[str] = set()
        """How events were given their subsamples."""
        self.diagnostics: set[Diagnostic] = set()
        """Those that cannot be found again from the sums. The readers' are in `coverage`."""
        self.generated: int | None = None
        """The number of generated particles that the maps were made from, if `hepcorr efficiency` made them."""
        self.withholds = True
        """False for sums from before numbers were withheld. They keep their values, until a report gives `accept`."""
        self.variations: dict[Label, Totals] = {}
        """The totals of each variation. Their `coverage` is kept here alone, and `variation` adds it.

        One that `is_in_file` is never changed, only replaced.
        """
        self._seconds: defaultdict[str, float] = defaultdict(float)

    @property
    def counts(self) -> Counter[str]:
        return self.cut_flow.counts

    @property
    def has_tails(self) -> bool:
        """Whether the contributions of every event were watched, so that each point can be judged."""
        return bool(self.watched_events[0] == self.counts["events_kept"])

    @property
    def complete_weights(self) -> WeightSums:
        return self.weights.completed(self.control, self.counts["events_read"])

    @property
    def tallies(self) -> dict[str, Tally]:
        """By their paths in a file."""
        histograms = {f"histograms/{name}": own for name, own in self.histograms.items()}
        checks = {f"checks/{name}": own for name, own in self.checks.by_name.items()}
        return {"control": self.control, **histograms, "weights": self.weights, **checks}

    def all_parts(self) -> Iterator[tuple[str, Part]]:
        for name, parts in self.parts.items():
            yield from ((f"observables/{name}/{k}", part) for k, part in enumerate(parts))
            yield from ((f"observables/{name}/probes/{k}", part) for k, part in enumerate(self.probes[name]))

    def parts_of(self, observable: str, kind: type[_Kind]) -> list[_Kind]:
        """For a check that understands only one kind of sums."""
        return [part for part in self.parts[observable] if isinstance(part, kind)]

    def mended(self, name: str) -> InBins:
        """An observable as it is to be computed from these sums."""
        observable = self.config.in_bins[name]
        for check in self.checks.by_name.values():
            observable = check.mended(name, observable, self)
        return observable

    def variation(self, label: Label) -> "Totals":
        """As a separate run would give them. Their arrays are those of these totals, and no copies."""
        own = copy.copy(self.variations[label])
        own.coverage = self.coverage
        return own

    @property
    def is_in_file(self) -> bool:
        """Whether the observables' sums are left in a file, as a variation's are where all would fill the memory."""
        return any(isinstance(own, storage.StoredArray) for _, part in self.all_parts() for own in part.arrays.values())

    def in_memory(self) -> "Totals":
        return self.copy() if self.is_in_file else self

    def leave_in(self, stored: storage.StoredFile, prefix: str = "") -> None:
        """From now on the observables' sums are those of this file, where their names have that prefix."""
        for path, part in self.all_parts():
            if not _is_probe(path):
                part.arrays = {key: stored.leave(f"{prefix}{path}/{key}", own) for key, own in part.arrays.items()}

    def keep_like(self, other: "Totals") -> None:
        """If the other's sums are in a file, these move to one too."""
        if other.is_in_file:
            with storage.scratch_folder() as folder:
                self.save(folder / storage.FILE_NAME)
                with storage.reading(folder) as stored:
                    self.leave_in(stored)

    @contextmanager
    def _changing(self, label: Label) -> Iterator["Totals"]:
        yield (changed := self.variations[label].in_memory())
        changed.keep_like(self.variations[label])
        self.variations[label] = changed

    def reported_as(self, config: Config) -> "Totals":
        """With a config that differs only in how they are reported. They too share the sums with these."""
        own = copy.copy(self)
        own.config, own.checks = config, Checks(config)
        for name, check in own.checks.by_name.items():
            for key, array in check.arrays.items():
                array[...] = self.checks.by_name[name].arrays[key]
            check.restore(self.checks.by_name[name].as_dict())
        return own

    def gathered(self, config: Config, into: Ints) -> "Totals":
        """For a config with fewer fine classes, and with no variations. Class k goes to into[k], unless that is −1."""
        own = Totals.from_header(self.header() | {"variations": []}, config)
        parts, tallies = dict(self.in_memory().all_parts()), self.tallies
        for path, part in own.all_parts():
            part.gather(parts[path], into)
        for path, tally in own.tallies.items():
            tally.gather(tallies[path], into)
        own.watched_events += self.watched_events
        own.keep_like(self)
        return own

    def record(self, found: Iterable[Diagnostic]) -> None:
        """Keep what cannot be found again from the sums, each with the variation that it is of."""
        owners = {str(label): own for label, own in self.variations.items()}
        for own in found:
            owners.get(own.variation, self).diagnostics.add(replace(own, variation=""))

    def has_recorded(self, code: Code) -> bool:
        """A check need then not find it again from the sums."""
        return any(own.code == code.name for own in self.diagnostics)

    def fill(self, sample: Sample, identity: str) -> None:
        reduction = reduction_for(self.config, sample)
        self.cut_flow.fill(sample, self.config.select)
        self.weights.fill_read(sample)
        self.diagnostics.update(sample.diagnostics, self.checks.notice(sample))
        if not len(sample.kept):
            return
        refuse_forbidden(self.config, sample)
        with np.errstate(all="ignore"):  # from particles that are cut away
            merger = Merger(sample)

            @cache
            def summing(own: Sample) -> tuple[Tallier, Tallier]:
                plain = reduction if own is sample else reduction_for(self.config, own)
                used = BySize(self.config, plain) if own.weight_by_size else plain
                return Tallier(used, own.thinned_weight), Tallier(used, np.abs(own.weight))

            together: defaultdict[tuple[tuple[Tallier, Tallier], Grid | str], list[str]] = defaultdict(list)
            filled = {name: [*parts, *self.probes[name]] for name, parts in self.parts.items()}
            for name, parts in filled.items():  # pair functions on one grid have much in common
                requests = [part.request for part in parts]
                kind = requests[0].grid if isinstance(requests[0], PairRequest) else name
                together[summing(merger.sample_for(requests)), kind].append(name)
            for (shared, _), names in together.items():
                began = time.perf_counter()
                fill_parts([part for name in names for part in filled[name]], *shared)
                for name in names:
                    self._seconds[name] += (time.perf_counter() - began) / len(names)
            measured = reduction if sample.measured is sample else reduction_for(self.config, sample.measured)
            for tally in self.tallies.values():
                tally.fill(measured if tally.of_tracks else reduction)
        self.watched_events += len(sample.kept)
        self.identities.add(identity)

    def seconds_spent(self) -> dict[str, float]:
        """In `fill`, on each observable with its variations. These times are neither stored nor added."""
        spent = self._seconds.copy()
        for varied in self.variations.values():
            for name, seconds in varied.seconds_spent().items():
                spent[name] += seconds
        return dict(spent)

    def take_selection_of(self, other: "Totals") -> None:
        """For the truth of a closure test, whose events the tracks chose: it shares the biases of that."""
        for name, check in self.checks.by_name.items():
            check.seen |= other.checks.by_name[name].of_event_selection()
        self.weights.arrays["read"][:] = other.weights.arrays["read"]
        if not other.counts["events_kept"]:
            self.cut_flow.last_steps = dict(other.cut_flow.last_steps)

    def differences(self, other: "Totals") -> list[str]:
        """Why the two cannot be added, key by key."""
        found = [
            str(own)
            for own in differing_keys(self.config, other.config)
            if not own.key.startswith("variations") and not migrations.is_mended_preset(own)
        ]  # variations go by what they come to
        found += map_differences(self.checksums, other.checksums)
        found += (f"{label}: in only one of them" for label in sorted(self.variations.keys() ^ other.variations.keys()))
        for label in sorted(self.variations.keys() & other.variations.keys()) if not found else ():
            found += (f"in {label}, {line}" for line in self.variations[label].differences(other.variations[label]))
        return found

    def __iadd__(self, other: "Totals") -> Self:
        """The keys that only say how sums are reported stay those of these totals."""
        if differing := self.differences(other):
            raise MergeError(f"These sums are of different analyses, and cannot be added. {'; '.join(differing[:10])}.")
        was_filled = self.counts["events_read"] > 0
        self.coverage.add(other.coverage)  # the last step that can refuse
        their_parts, their_tallies = dict(other.in_memory().all_parts()), other.tallies
        if self.weights.factors or other.weights.factors:  # beside scaled weights, those of 1 are weights too
            self.weights, their_tallies["weights"] = self.complete_weights, other.complete_weights
        for path, part in self.all_parts():
            part.add(their_parts[path])
        for path, tally in self.tallies.items():  # after the parts, which go by the events that they had
            tally.add(their_tallies[path])
        for label, varied in other.variations.items():
            with self._changing(label) as own:
                own += varied
        self.watched_events += other.watched_events
        self.cut_flow += other.cut_flow
        self.cut_flow.keep_common_names(self.config.select, other.config.select)
        self.identities |= other.identities
        self.withholds = (self.withholds and was_filled) or other.withholds
        self.diagnostics |= other.diagnostics
        self.coverage.diagnostics.update(migrations.mixed_presets(self.config, other.config))
        return self

    def scale(self, factor: float) -> None:
        """Multiply every event's weight, in place."""
        self.weights = self.complete_weights
        self.weights.note_factor(factor, self.counts["events_read"])
        with np.errstate(over="ignore"):  # a check finds weights that are out of range
            for _, part in self.all_parts():
                part.scale(factor)
            for tally in self.tallies.values():
                tally.scale(factor)
        for label in self.variations:
            with self._changing(label) as own:
                own.scale(factor)

    def _check_arrays(self) -> dict[str, Array]:
        """What serves checks and corrections alone. A file may lack these, and they then stay empty."""
        groups = {path: own.arrays for path, own in self.tallies.items() if path.startswith(("weights", "checks/"))}
        for path, part in self.all_parts():
            groups[path] = part.for_checks | (part.arrays if _is_probe(path) else {})
        return _by_path(groups) | {"tails/events": self.watched_events}

    def arrays(self, header: Header | None = None) -> dict[str, Array]:
        """The arrays themselves, by their names in a file: all of them, or those that a file with this header has."""
        groups = {path: own.arrays for path, own in self.tallies.items()}
        groups |= {path: own.arrays for path, own in self.all_parts()}
        headers = {Label(source, name): own for source, name, own in header["variations"]} if header else {}
        for label, own in self.variations.items():
            groups[_path_of(label)] = own.arrays(headers.get(label))
        for_checks = self._check_arrays()
        lacking = for_checks.keys() - set(header["check_arrays"]) if header else set()
        return {name: array for name, array in (_by_path(groups) | for_checks).items() if name not in lacking}

    def header(self) -> Header:
        """All but the arrays, as plain data."""
        return {
            "format_version": migrations.FORMAT_VERSION,
            "hepcorr": __version__,
            "config": self.config.as_dict(),
            "checksums": self.checksums,
            "generated": self.generated,
            "withholds": self.withholds,
            "identities": sorted(self.identities),
            **self.cut_flow.as_dict(),
            **self.coverage.as_dict(),
            "diagnostics": [own.as_dict() for own in sorted(self.diagnostics)],
            "tallies": {path: stored for path, own in self.tallies.items() if (stored := own.as_dict())},
            "check_arrays": list(self._check_arrays()),
            "variations": [[*label, own.header()] for label, own in self.variations.items()],
        }

    @staticmethod
    def from_header(header: Header, config: Config | None = None) -> "Totals":
        """With its arrays still empty."""
        totals = Totals(config or _stored_config(json.dumps(header["config"])), list(header["checksums"]))
        totals.generated, totals.identities = header["generated"], set(header["identities"])
        totals.withholds = header["withholds"]
        totals.cut_flow, totals.coverage = CutFlow.from_dict(header), Coverage.from_dict(header)
        totals.diagnostics = set(map(Diagnostic.from_dict, header["diagnostics"]))
        for path, tally in totals.tallies.items():
            tally.restore(header["tallies"].get(path, {}))
        for source, name, own in header["variations"]:
            totals.variations[Label(source, name)] = Totals.from_header(own)
        return totals

    @staticmethod
    def from_file(stored: storage.StoredFile) -> "Totals":
        """With its arrays still to be read, but for the sums of variations that are better left in the file."""
        totals, varied = Totals.from_header(stored.header | {"variations": []}), stored.header["variations"]
        size = (1 + len(varied)) * sizes_of(totals.config).total()
        is_large = size > memory.SLIGHT and size > _LOADED * memory.of_one_process().size
        for source, name, header in varied:
            totals.variations[label := Label(source, name)] = own = Totals.from_header(header)
            if is_large:
                own.leave_in(stored, f"{_path_of(label)}/")
        return totals

    @staticmethod
    def restored(header: Header, arrays: dict[str, Array], config: Config | None = None) -> "Totals":
        totals = Totals.from_header(header, config)
        for name, array in totals.arrays(header).items():
            array[...] = arrays[name]
        return totals

    def copy(self) -> "Totals":
        """Only the variations that are in a file stay there."""
        alone = copy.copy(self)
        alone.variations = {}
        own = Totals.restored(alone.header(), alone.arrays(), self.config)
        own.variations = {label: one if one.is_in_file else one.copy() for label, one in self.variations.items()}
        return own

    def __copy__(self) -> "Totals":
        """It shares the sums. Without this, `copy.copy` would go through `__reduce__`, and double them."""
        twin = object.__new__(Totals)
        vars(twin).update(vars(self))
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        # Workers are sent what a file would hold, and none of the tables built from the config.
        return Totals.restored, (self.header(), self.arrays())

    def save(self, path: Path) -> None:
        storage.write(path, self.header(), self.arrays())


def _path_of(label: Label) -> str:
    return f"variations/{label.source}/{label.name}"


def _is_probe(path: str) -> bool:
    return path.split("/")[2] == "probes"


def _by_path(groups: dict[str, dict[str, Array]]) -> dict[str, Array]:
    return {f"{group}/{key}": array for group, arrays in groups.items() for key, array in arrays.items()}


@lru_cache(maxsize=128)
def _stored_config(text: str) -> Config:
    return validate(json.loads(text), "the config stored with the sums")


def load_totals(path: str | os.PathLike[str]) -> Totals:
    """From an output folder, or a file written by `Sums.save`."""
    with storage.reading(Path(path)) as stored:
        if command := stored.header.get("command"):
            raise InputError(f"{path} is a job of `hepcorr {command}`, with no result of its own. Use `hepcorr merge`.")
        with stored.decoding():
            totals = Totals.from_file(stored)
        stored.read_into(totals.arrays(stored.header))
    return totals
