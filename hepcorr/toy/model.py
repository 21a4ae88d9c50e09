"""The toy's parameters, and the checks of what a user passes to it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np

from hepcorr.arrays import Floats
from hepcorr.errors import ConfigError, nearest

Window: TypeAlias = tuple[float, float]

MOST_TRACKS = 1_000_000  # per event on average, and per cluster
ALL_CENTRALITIES = (0.0, 100.0)


@dataclass(frozen=True, kw_only=True)
class Model:
    """See `Toy` for the meaning of each parameter."""

    clusters: Mapping[int, float] = field(default_factory=lambda: {2: 1.0, 4: 1.5}, hash=False)
    centers: Window = (-2.0, 2.0)
    spread: float | Mapping[int, float] = field(default=0.6, hash=False)
    temperature: float = 0.3
    temperature_fluctuation: float = 0.2
    cluster_fluctuation: float = 0.3
    volume_ratio: float = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.clusters, Mapping) or not self.clusters:
            raise ConfigError(f"clusters is {self.clusters!r}. Map sizes to mean numbers per event: {{2: 4, 4: 2}}.")
        for size in self.clusters:
            if integer("A cluster's size", size, 2, MOST_TRACKS) % 2:
                raise ConfigError(f"A cluster of {size} unit charges cannot be neutral. Give an even size.")
        # Plain sorted copies, so that equal toys give equal events and the caller's dict can change freely.
        clusters = {int(n): number(f"clusters[{n}]", self.clusters[n], 0, MOST_TRACKS) for n in sorted(self.clusters)}
        checked = {
            "clusters": clusters,
            "centers": window("centers", self.centers, within=(-100, 100)),
            "spread": _spread(self.spread, clusters),
            "temperature": number("temperature", self.temperature, 1e-6, 1e6),
            "temperature_fluctuation": number("temperature_fluctuation", self.temperature_fluctuation, 0, 1),
            "cluster_fluctuation": number("cluster_fluctuation", self.cluster_fluctuation, 0, 1),
            "volume_ratio": number("volume_ratio", self.volume_ratio, 1, 1000),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if not 0 < mean_tracks(self) <= MOST_TRACKS:
            raise ConfigError(
                f"clusters gives {mean_tracks(self):g} tracks per event. "
                f"Choose means that give more than 0 and at most {MOST_TRACKS:,}."
            )


def mean_tracks(model: Model) -> float:
    return sum(size * mean for size, mean in model.clusters.items())


def spread_of(model: Model, size: int) -> float:
    return model.spread[size] if isinstance(model.spread, Mapping) else model.spread


def volume(model: Model, cent: Floats) -> Floats:
    """The factor on all mean cluster numbers at a centrality in percent. Its own mean is 1."""
    slope = math.log(model.volume_ratio)
    return np.exp(-slope * cent / 100) * (-slope / math.expm1(-slope) if slope else 1)


def _spread(spread: float | Mapping[int, float], clusters: Mapping[int, float]) -> float | dict[int, float]:
    if not isinstance(spread, Mapping):
        return number("spread", spread, 1e-3, 100)
    if set(spread) != set(clusters):
        raise ConfigError(
            f"spread has the sizes {list(spread)} and clusters has {list(clusters)}. "
            "Give one spread for each size, or one number for all."
        )
    return {size: number(f"spread[{size}]", spread[size], 1e-3, 100) for size in clusters}


def number(name: str, value: Any, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise ConfigError(f"{name} is {value!r}. Give a number from {low:g} to {high:g}.")
    return float(value)


def integer(name: str, value: Any, low: int, high: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        allowed = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        raise ConfigError(f"{name} is {value!r}. Give an integer {allowed}.")
    return int(value)


def window(name: str, value: Any, within: Window = (-math.inf, math.inf)) -> Window:
    try:
        low, high = value
    except (TypeError, ValueError):
        raise ConfigError(f"{name} is {value!r}. Give two numbers, (low, high).") from None
    low, high = (number(f"An edge of {name}", edge, *within) for edge in (low, high))
    if low >= high:
        raise ConfigError(f"{name} is {value!r}, which is empty. Give (low, high) with low < high.")
    return low, high


def choice(name: str, value: Any, known: Iterable[str]) -> str:
    if value not in known:
        raise ConfigError(f"{name} cannot be {value!r}. {nearest(str(value), known)}")
    return str(value)
