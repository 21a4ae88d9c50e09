"""All that is kept of the events. `Sums` is its public face."""

import copy
import json
import os
import time
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np

from hepcorr.accumulate import storage
from hepcorr.accumulate.autocorrelation import dependent_signals, self_counting
from hepcorr.accumulate.control import Control
from hepcorr.accumulate.coverage import Coverage
from hepcorr.accumulate.cut_flow import CutFlow
from hepcorr.accumulate.densities import DensitySums
from hepcorr.accumulate.event_values import EventSums
from hepcorr.accumulate.fingerprints import Fingerprints
from hepcorr.accumulate.histograms import Histogram
from hepcorr.accumulate.parts import Part, fill_parts
from hepcorr.accumulate.series import SeriesSums
from hepcorr.accumulate.size import check_size
from hepcorr.accumulate.weights import WeightSums
from hepcorr.arrays import Array
from hepcorr.config.compare import about_mended_presets, differences, map_differences
from hepcorr.config.load import validate
from hepcorr.config.model import Config
from hepcorr.config.variations import Label
from hepcorr.diagnostics import Diagnostic
from hepcorr.errors import MergeError
from hepcorr.legs.event_values import EventRequest
from hepcorr.legs.pairs import PairRequest
from hepcorr.reduce.reduction import reduction_for
from hepcorr.select.doubts import extremes
from hepcorr.select.empty_selection import LastStep
from hepcorr.select.sample import Sample
from hepcorr.version import __version__

Header: TypeAlias = dict[str, Any]


class Totals:
    """Starts empty. `checksums` are those of the efficiency maps."""

    def __init__(self, config: Config, checksums: list[str]) -> None:
        check_size(config)
        shape = config.n_classes, config.errors.subsamples
        self.config, self.checksums = config, checksums
        self.control = Control(*shape)
        self.histograms = {name: Histogram(name, axes) for name, axes in config.histograms.items()}
        events = self.control.arrays["events"]
        self.parts: dict[str, list[Part]] = {name: [] for name in config.observables}
        """By observable, the sums of each of its requests."""
        for name, request in config.requests:
            if isinstance(request, PairRequest):
                self.parts[name].append(DensitySums(name, request, *shape))
            elif isinstance(request, EventRequest):
                self.parts[name].append(EventSums(name, request, events))
            else:
                self.parts[name].append(SeriesSums(name, request, events))
        self.probes = {
            name: [SeriesSums(name, probe, events) for probe in observable.probes]
            for name, observable in config.in_bins.items()
        }
        """By observable, further series that are summed only to judge its values."""
        self.watched_events = np.zeros(1, np.int64)
        """How many events are in the probes and the tails. Sums of the first release had neither."""
        self.weights = WeightSums(config)
        self.fingerprints = Fingerprints()
        self.coverage = Coverage()
        self.cut_flow = CutFlow()
        self.identities: set[str] = set()
        """How events were given their subsamples."""
        self.self_counting: set[tuple[str, str, str]] = set()
        """Observables whose particles also decide the class, each with the key and the expression that count them."""
        self.dependent_signals: set[tuple[str, str]] = set()
        """Observables whose signals of the volume are not independent, each with the key that they depend on."""
        self.notes: set[str] = set()
        """Warnings that cannot be found again from the sums."""
        self.doubts: set[str] = set()
        """Why the input may not have been read as it was meant."""
        self.unused_weights: frozenset[float] = frozenset()
        """The extremes of the column `weight`, as far as it was seen and not applied."""
        self.generated: int | None = None
        """The number of generated particles that the maps were made from, if `hepcorr efficiency` made them."""
        self.variations: dict[Label, Totals] = {}
        """The totals of each variation. What is known of the input is kept here alone, and `variation` adds it."""
        self._seconds: defaultdict[str, float] = defaultdict(float)

    def variation(self, label: Label) -> "Totals":
        """As a separate run would give them. Their arrays are those of these totals, and no copies."""
        own = copy.copy(self.variations[label])
        own.coverage, own.doubts, own.notes = self.coverage, own.doubts | self.doubts, own.notes | self.notes
        return own

    def record(self, found: Iterable[Diagnostic]) -> None:
        """Keep what cannot be found again from the sums, such as the diagnostics of calibration."""
        self.notes.update(map(str, found))

    def take_selection_of(self, other: "Totals") -> None:
        """For the truth of a closure test, whose events the tracks chose: it shares the biases of that."""
        self.counts.update({key: n - self.counts[key] for key, n in other.counts.items() if key.startswith("events")})
        self.self_counting = set(other.self_counting)
        self.dependent_signals |= {own for own in other.dependent_signals if own[1] != "volume"}
        if not other.counts["events_kept"]:
            self.cut_flow.last_steps = dict(other.cut_flow.last_steps)

    @property
    def counts(self) -> Counter[str]:
        return self.cut_flow.counts

    @property
    def has_tails(self) -> bool:
        """Whether the contributions of every event were watched, so that each point can be judged."""
        return bool(self.watched_events[0] == self.counts["events_kept"])

    def fill(self, sample: Sample, identity: str) -> None:
        reduction = reduction_for(self.config, sample)
        self.cut_flow.fill(sample, self.config.select)
        self.doubts.update(map(str, sample.diagnostics))
        self.unused_weights = extremes(self.unused_weights | sample.unused_weights)
        if not len(sample.kept):
            return
        with np.errstate(all="ignore"):  # from particles that are cut away
            for name, parts in self.parts.items():
                began = time.perf_counter()
                fill_parts([*parts, *self.probes[name]], reduction)
                self._seconds[name] += time.perf_counter() - began
            self.weights.fill(reduction)
        self.watched_events += len(sample.kept)
        self.control.fill(reduction)
        for histogram in self.histograms.values():
            histogram.fill(sample)
        self.fingerprints.fill(sample)
        self.identities.add(identity)
        self.self_counting |= self_counting(self.config, sample, self.self_counting)
        self.dependent_signals |= dependent_signals(self.config, sample)

    def seconds_spent(self) -> dict[str, float]:
        """In `fill`, on each observable with its variations. These times are neither stored nor added."""
        spent = self._seconds.copy()
        for varied in self.variations.values():
            for name, seconds in varied.seconds_spent().items():
                spent[name] += seconds
        return dict(spent)

    def differences(self, other: "Totals") -> list[str]:
        """Why the two cannot be added, key by key."""
        found = differences(self.config, other.config) + map_differences(self.checksums, other.checksums)
        found = [line for line in found if not line.startswith("variations")]  # they go by what they come to
        found += (f"{label}: in only one of them" for label in sorted(self.variations.keys() ^ other.variations.keys()))
        for label in sorted(self.variations.keys() & other.variations.keys()) if not found else ():
            found += (f"in {label}, {line}" for line in self.variations[label].differences(other.variations[label]))
        return found

    def __iadd__(self, other: "Totals") -> Self:
        if differing := self.differences(other):
            raise MergeError(f"These sums are of different analyses, and cannot be added. {'; '.join(differing[:10])}.")
        self.coverage.add(other.coverage)  # the last step that can refuse
        for name, parts in self.parts.items():
            theirs = *other.parts[name], *other.probes[name]
            for ours, added in zip((*parts, *self.probes[name]), theirs, strict=True):
                ours.add(added)  # type: ignore[arg-type]  # equal observables have parts of equal types
        for label, varied in other.variations.items():
            self.variations[label] += varied
        self.watched_events += other.watched_events
        self.control.add(other.control)
        for name, histogram in self.histograms.items():
            histogram.add(other.histograms[name])
        self.weights.add(other.weights)
        self.fingerprints.add(other.fingerprints)
        self.cut_flow += other.cut_flow
        self.cut_flow.keep_common_names(self.config.select, other.config.select)
        self.identities |= other.identities
        self.self_counting |= other.self_counting
        self.dependent_signals |= other.dependent_signals
        self.notes |= other.notes
        self.unused_weights = extremes(self.unused_weights | other.unused_weights)
        self.doubts |= other.doubts | set(about_mended_presets(self.config, other.config))
        return self

    def _check_arrays(self) -> dict[str, Array]:
        """What serves checks and corrections alone. A file may lack these, and they then stay empty."""
        groups = {"weights": self.weights.arrays, "fingerprints": self.fingerprints.arrays}
        groups["tails"] = {"events": self.watched_events}
        for name, parts in self.parts.items():
            for k, part in enumerate(parts):
                if isinstance(part, DensitySums):
                    groups[f"observables/{name}/{k}/occupancy"] = part.occupancy
                else:
                    groups[f"observables/{name}/{k}"] = {"tails": part.tails}
            for k, probe in enumerate(self.probes[name]):
                groups[f"observables/{name}/probes/{k}"] = probe.arrays | {"tails": probe.tails}
        return _by_path(groups)

    def arrays(self, header: Header | None = None) -> dict[str, Array]:
        """The arrays themselves, by their names in a file: all of them, or those that a file with this header has."""
        groups = {"control": self.control.arrays}
        groups |= {f"histograms/{name}": own.arrays for name, own in self.histograms.items()}
        for name, parts in self.parts.items():
            groups |= {f"observables/{name}/{k}": part.arrays for k, part in enumerate(parts)}
        checks = self._check_arrays()
        if header is not None:
            checks = {name: array for name, array in checks.items() if name in header.get("check_arrays", ())}
        headers = {Label(source, name): own for source, name, own in (header or {}).get("variations", ())}
        for label, own in self.variations.items():
            groups[f"variations/{label.source}/{label.name}"] = own.arrays(headers.get(label))
        return _by_path(groups) | checks

    def header(self) -> Header:
        """All but the arrays, as plain data."""
        variations = [[*label, own.header()] for label, own in self.variations.items()]
        dead_ends = {label: own.as_dict() for label, own in self.cut_flow.last_steps.items()}
        return {
            "hepcorr": __version__,
            "config": self.config.as_dict(),
            "checksums": self.checksums,
            "counts": dict(self.counts),
            "identities": sorted(self.identities),
            "self_counting": sorted(name for name, key, _ in self.self_counting if key == "classes.by"),
            "self_counting_further": sorted(entry for entry in self.self_counting if entry[1] != "classes.by"),
            "dependent_signals": sorted(self.dependent_signals),
            "notes": sorted(self.notes),
            "doubts": sorted(self.doubts),
            "unused_weights": sorted(self.unused_weights),
            "check_arrays": list(self._check_arrays()),
            "first_events": self.fingerprints.first_events,
            "generated": self.generated,
            **self.coverage.as_dict(),
            **({"dead_ends": dead_ends} if dead_ends else {}),
            **({"variations": variations} if variations else {}),
        }

    @staticmethod
    def from_header(header: Header, config: Config | None = None) -> "Totals":
        """With its arrays still empty."""
        totals = Totals(config or _stored_config(json.dumps(header["config"])), list(header["checksums"]))
        totals.counts.update(header["counts"])
        totals.cut_flow.last_steps = {
            label: LastStep.from_dict(own) for label, own in header.get("dead_ends", {}).items()
        }
        totals.identities = set(header["identities"])
        estimator = str(totals.config.classes and totals.config.classes.by)
        totals.self_counting = {(name, "classes.by", estimator) for name in header["self_counting"]}
        totals.self_counting |= {(name, key, by) for name, key, by in header.get("self_counting_further", ())}
        totals.notes, totals.doubts = set(header["notes"]), set(header.get("doubts", ()))
        totals.unused_weights = frozenset(header.get("unused_weights", ()))
        totals.dependent_signals = {(name, key) for name, key in header.get("dependent_signals", ())}
        totals.fingerprints.first_events = {uid: tuple(row) for uid, row in header.get("first_events", {}).items()}
        totals.coverage, totals.generated = Coverage.from_dict(header), header.get("generated")
        for source, name, own in header.get("variations", ()):
            totals.variations[Label(source, name)] = Totals.from_header(own)
        return totals

    @staticmethod
    def restored(header: Header, arrays: dict[str, Array], config: Config | None = None) -> "Totals":
        totals = Totals.from_header(header, config)
        for name, array in totals.arrays(header).items():
            array[...] = arrays[name]
        return totals

    def copy(self) -> "Totals":
        return Totals.restored(self.header(), self.arrays(), self.config)

    def __reduce__(self) -> tuple[Any, ...]:
        # Workers are sent what a file would hold, and none of the tables built from the config.
        return Totals.restored, (self.header(), self.arrays())

    def save(self, path: Path) -> None:
        storage.write(path, self.header(), self.arrays())


def _by_path(groups: dict[str, dict[str, Array]]) -> dict[str, Array]:
    return {f"{group}/{key}": array for group, arrays in groups.items() for key, array in arrays.items()}


@lru_cache(maxsize=128)
def _stored_config(text: str) -> Config:
    return validate(json.loads(text), "the config stored with the sums")


def load_totals(path: str | os.PathLike[str]) -> Totals:
    """From an output folder, or a file written by `Sums.save`."""
    with storage.reading(Path(path)) as stored:
        with stored.decoding():
            totals = Totals.from_header(stored.header)
        stored.read_into(totals.arrays(stored.header))
    return totals
