"""The checks, one to a file. Each file's `Check` is found by itself: `protocol.py` says what it can do."""

import importlib
import pkgutil
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING

from hepcorr.config.model import Config
from hepcorr.diagnostics import CODES, Diagnostic, declare_all_codes
from hepcorr.errors import ConfigError, nearest
from hepcorr.select.sample import Sample

if TYPE_CHECKING:
    from hepcorr.checks.protocol import Check
    from hepcorr.corrections.particle_weights import ParticleWeights


@cache
def _kinds() -> dict[str, type["Check"]]:
    """By the names of their files. These are imported only now, since they report on the totals that hold them."""
    from hepcorr.checks.protocol import Check

    kinds: dict[str, type[Check]] = {}
    for entry in pkgutil.iter_modules(__path__):
        module = importlib.import_module(f"{__name__}.{entry.name}")
        for kind in vars(module).values():
            is_own = isinstance(kind, type) and kind.__module__ == module.__name__
            if is_own and issubclass(kind, Check) and kind is not Check and kinds.setdefault(entry.name, kind) != kind:
                raise TypeError(f"{module.__name__} has two checks. Sums store each by its file, so give it its own.")
    return kinds


def refuse_unknown_codes(config: Config) -> None:
    _kinds()  # which declares their codes
    for name in config.accept:
        if name not in CODES and name not in declare_all_codes():
            raise ConfigError(f"accept: no check has the code '{name}'. {nearest(name, CODES)}")


class Checks:
    """One of each kind, for the events of one config."""

    def __init__(self, config: Config) -> None:
        self.by_name = {name: kind(config) for name, kind in _kinds().items()}

    @property
    def columns(self) -> frozenset[str]:
        return frozenset(name for check in self.by_name.values() for name in check.columns())

    def before_reading(self, corrections: "ParticleWeights") -> Iterator[Diagnostic]:
        return (found for check in self.by_name.values() for found in check.before_reading(corrections))

    def notice(self, sample: Sample) -> Iterator[Diagnostic]:
        for check in self.by_name.values():
            yield from check.notice(sample.measured if check.of_tracks else sample)
