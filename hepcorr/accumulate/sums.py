"""`Sums`: all that is kept of the events."""

import json
import math
import os
from collections import Counter
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hepcorr import limits
from hepcorr.accumulate import storage
from hepcorr.accumulate.autocorrelation import self_counting
from hepcorr.accumulate.control import Control
from hepcorr.accumulate.coverage import Coverage
from hepcorr.accumulate.densities import DensitySums
from hepcorr.accumulate.series import SeriesSums
from hepcorr.arrays import Array
from hepcorr.config.compare import differences, map_differences
from hepcorr.config.load import validate
from hepcorr.config.model import Config
from hepcorr.errors import ConfigError, MergeError
from hepcorr.legs.request import Request
from hepcorr.reduce.reduction import reduction_for
from hepcorr.select.sample import Sample
from hepcorr.version import __version__

if TYPE_CHECKING:
    from hepcorr.results.result import Result


def check_size(config: Config) -> None:
    """Refuses a config whose sums are past the limits."""
    sizes: Counter[str] = Counter()
    shape = config.n_classes, config.errors.subsamples
    for name, request in config.requests:
        if isinstance(request, Request) and (
            request.fewest_terms > limits.SERIES_TERMS or len(request.basis) > limits.SERIES_TERMS
        ):
            raise ConfigError(
                f"observables.{name} is too large: its series has over {limits.SERIES_TERMS} terms. "
                "Use lower orders or fewer legs."
            )
        forms = (
            SeriesSums.forms(request, *shape) if isinstance(request, Request) else DensitySums.forms(request, *shape)
        )
        sizes[name] += sum(math.prod(form) * np.dtype(dtype).itemsize for form, dtype in forms.values())
    if sizes.total() > limits.SUMS_BYTES:
        name, size = sizes.most_common(1)[0]
        raise ConfigError(
            f"observables.{name} is too large: its sums would take {size / 2**30:.1f} GiB, and the limit for all "
            f"together is {limits.SUMS_BYTES // 2**30} GiB. Use fewer classes, subsamples, scan positions or cells."
        )


class Sums:
    """Sums over events, from `Analysis.fill` or `Result.sums`. Add them with `+`, `+=` or `sum()`.

    Only sums of the same analysis can be added, and no entry of a file may be in both.
    """

    def __init__(self, config: Config, checksums: list[str]) -> None:
        check_size(config)
        shape = config.n_classes, config.errors.subsamples
        self._config, self._checksums = config, checksums
        self._parts = [
            SeriesSums(name, request, *shape) if isinstance(request, Request) else DensitySums(name, request, *shape)
            for name, request in config.requests
        ]
        self._control = Control(*shape)
        self._coverage = Coverage()
        self._counts: Counter[str] = Counter(
            dict.fromkeys(("events_read", "events_kept", "particles_read", "particles_kept"), 0)
        )
        self._identities: set[str] = set()
        self._self_counting: set[str] = set()
        self._notes: set[str] = set()  # warnings that cannot be found again from the sums

    @property
    def config(self) -> dict[str, Any]:
        """The config as plain data, with its defaults written out."""
        return self._config.as_dict()

    @property
    def counts(self) -> Counter[str]:
        """Events and particles read, kept, and dropped for each reason."""
        return self._counts.copy()

    def result(self) -> "Result":
        """Values and errors. The sums can still be added to afterwards."""
        from hepcorr.results.result import Result

        return Result(self._copy())._warned()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file, which `hepcorr.load` and `hepcorr merge` read. In a folder it is named sums.npz."""
        storage.write(
            Path(path, storage.FILE_NAME) if os.path.isdir(path) else Path(path), self._header(), self._arrays()
        )

    def __repr__(self) -> str:
        return f"<Sums of {', '.join(self._config.observables)} over {self._counts['events_kept']:,} events>"

    def __iadd__(self, other: "Sums | int") -> Self:
        if not isinstance(other, Sums):
            return self if isinstance(other, int) and other == 0 else NotImplemented  # sum() starts from 0
        if differing := self._differences(other):
            raise MergeError(f"These sums are of different analyses, and cannot be added. {'; '.join(differing[:10])}.")
        self._coverage.add(other._coverage)  # the last step that can refuse
        for ours, theirs in zip(self._parts, other._parts, strict=True):
            ours.add(theirs)  # type: ignore[arg-type]  # equal configs have parts of equal types
        self._control.add(other._control)
        self._counts.update(other._counts)
        self._identities |= other._identities
        self._self_counting |= other._self_counting
        self._notes |= other._notes
        return self

    def __add__(self, other: "Sums | int") -> "Sums":
        return self._copy().__iadd__(other)

    __radd__ = __add__

    def __reduce__(self) -> tuple[Any, ...]:
        # Workers are sent what a file would hold, and none of the tables built from the config.
        return _restored, (self._header(), self._arrays())

    def _differences(self, other: "Sums") -> list[str]:
        return differences(self._config, other._config) + map_differences(self._checksums, other._checksums)

    def _fill(self, sample: Sample, identity: str) -> None:
        config = self._config
        reduction = reduction_for(config, sample)
        self._counts.update(sample.counts)
        if len(sample.kept):
            with np.errstate(all="ignore"):  # from particles that are cut away
                for part in self._parts:
                    part.fill(reduction)
            self._control.fill(reduction)
            self._identities.add(identity)
            self._self_counting |= self_counting(config, sample, self._self_counting)

    def _arrays(self) -> dict[str, Array]:
        arrays = {f"control/{key}": array for key, array in self._control.arrays.items()}
        seen: Counter[str] = Counter()
        for part in self._parts:
            arrays |= {f"observables/{part.name}/{seen[part.name]}/{key}": array for key, array in part.arrays.items()}
            seen[part.name] += 1
        return arrays

    def _header(self) -> dict[str, Any]:
        return {
            "hepcorr": __version__,
            "config": self.config,
            "checksums": self._checksums,
            "counts": dict(self._counts),
            "identities": sorted(self._identities),
            "self_counting": sorted(self._self_counting),
            "notes": sorted(self._notes),
            **self._coverage.as_dict(),
        }

    def _copy(self) -> "Sums":
        return _restored(self._header(), self._arrays(), self._config)


@lru_cache(maxsize=8)
def _stored_config(text: str) -> Config:
    return validate(json.loads(text), "the config stored with the sums")


def _from_header(header: dict[str, Any], config: Config | None = None) -> Sums:
    sums = Sums(config or _stored_config(json.dumps(header["config"])), list(header["checksums"]))
    sums._counts.update(header["counts"])
    sums._identities, sums._self_counting = set(header["identities"]), set(header["self_counting"])
    sums._notes = set(header["notes"])
    sums._coverage = Coverage.from_dict(header)
    return sums


def _restored(header: dict[str, Any], arrays: dict[str, Array], config: Config | None = None) -> Sums:
    sums = _from_header(header, config)
    for name, array in sums._arrays().items():
        array[...] = arrays[name]
    return sums


def load_sums(path: str | os.PathLike[str]) -> Sums:
    """From an output folder, or a file written by `Sums.save`."""
    with storage.reading(Path(path)) as (header, archive):
        sums = _from_header(header)
        storage.read_into(archive, sums._arrays())
    return sums
