"""The toy's parameters."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from hepcorr.arrays import Floats
from hepcorr.errors import ConfigError
from hepcorr.toy import check
from hepcorr.toy.check import Window

MOST_TRACKS = 1_000_000  # per event on average, and per cluster
HIGHEST_HARMONIC = 20
ALL_CENTRALITIES = (0.0, 100.0)
PION, KAON, PROTON, LAMBDA, XI = 211, 321, 2212, 3122, 3312
# A cluster is a run of pairs. Each has a positive and a negative particle, and may have a neutral one that makes up its
# baryon number and strangeness. Half of the pairs with a hyperon are the antiparticles of these.
PAIRS = {
    "pion": (PION, -PION, 0),
    "kaon": (KAON, -KAON, 0),
    "proton": (PROTON, -PROTON, 0),
    "lambda": (PROTON, -KAON, -LAMBDA),
    "xi": (KAON, XI, -LAMBDA),
}
SHARES = {"pion": 0.8, "kaon": 0.12, "proton": 0.08}
_OPTIONAL = ("harmonics", "flow_fluctuation", "flow_pt_scale", "flow_response", "jets", "species")


@dataclass(frozen=True, kw_only=True, repr=False)
class Model:
    """See `Toy` for the meaning of each parameter."""

    clusters: Mapping[int, float] = field(default_factory=lambda: {2: 1.0, 4: 1.5}, hash=False)
    centers: Window = (-2.0, 2.0)
    spread: float | Mapping[int, float] = field(default=0.6, hash=False)
    temperature: float = 0.3
    temperature_fluctuation: float = 0.2
    cluster_fluctuation: float = 0.3
    volume_ratio: float = 1.0
    harmonics: Mapping[int, float] = field(default_factory=dict, hash=False)
    flow_fluctuation: float | Mapping[int, float] = field(default=0.0, hash=False)
    flow_pt_scale: float = 0.0
    flow_response: float | Mapping[int, float] = field(default=0.0, hash=False)
    jets: Mapping[int, float] = field(default_factory=dict, hash=False)
    species: Mapping[str, float] = field(default_factory=SHARES.copy, hash=False)

    def __repr__(self) -> str:
        return described(self, _OPTIONAL)

    def __post_init__(self) -> None:
        if not isinstance(self.clusters, Mapping) or not self.clusters:
            raise ConfigError(f"clusters is {self.clusters!r}. Map sizes to mean numbers per event: {{2: 4, 4: 2}}.")
        for size in self.clusters:
            if check.integer("A cluster's size", size, 2, MOST_TRACKS) % 2:
                raise ConfigError(f"A cluster of {size} unit charges cannot be neutral. Give an even size.")
        # Plain sorted copies, so that equal toys give equal events and the caller's dict can change freely.
        clusters = {
            int(n): check.number(f"clusters[{n}]", self.clusters[n], 0, MOST_TRACKS) for n in sorted(self.clusters)
        }
        checked = {
            "clusters": clusters,
            "centers": check.window("centers", self.centers, within=(-100, 100)),
            "spread": _one_or_each("spread", self.spread, clusters, "size", (1e-3, 100)),
            "temperature": check.number("temperature", self.temperature, 1e-6, 1e6),
            "temperature_fluctuation": check.number("temperature_fluctuation", self.temperature_fluctuation, 0, 1),
            "cluster_fluctuation": check.number("cluster_fluctuation", self.cluster_fluctuation, 0, 1),
            "volume_ratio": check.number("volume_ratio", self.volume_ratio, 1, 1000),
            "jets": _jets(self.jets, clusters),
            "species": _species(self.species),
            **_flow(self),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if not 0 < mean_tracks(self) <= MOST_TRACKS:
            raise ConfigError(
                f"clusters gives {mean_tracks(self):g} tracks per event. "
                f"Choose means that give more than 0 and at most {MOST_TRACKS:,}."
            )
        typical = sum(math.hypot(v, math.sqrt(2) * entry(self.flow_fluctuation, n)) for n, v in self.harmonics.items())
        if typical > 0.5:
            raise ConfigError(
                f"The harmonics add up to {typical:.3g} in a typical event. Above 0.5 the density in φ can be "
                "negative. Lower harmonics or flow_fluctuation."
            )


def described(settings: Any, optional: Collection[str]) -> str:
    """The repr of a toy or a detector, without those of the `optional` parameters that have their default.

    A file's UUID, and so its subsamples, follow from this text, so a new parameter must be optional.
    """
    shown = []
    for each in fields(settings):
        value, usual = getattr(settings, each.name), each.default_factory
        if each.name not in optional or value != (usual() if callable(usual) else each.default):
            shown.append(f"{each.name}={value!r}")
    return f"{type(settings).__qualname__}({', '.join(shown)})"


def has_hyperons(model: Model) -> bool:
    return any(PAIRS[name][2] for name in model.species)


def mean_tracks(model: Model) -> float:
    return sum(size * mean for size, mean in model.clusters.items())


def spread_of(model: Model, size: int) -> float:
    return entry(model.spread, size)


def entry(values: float | Mapping[int, float], key: int) -> float:
    """Of a parameter that is one number for all sizes or harmonics, or has one for each."""
    return values[key] if isinstance(values, Mapping) else values


def volume(model: Model, cent: Floats) -> Floats:
    """The factor on all mean cluster numbers at a centrality in percent. Its own mean is 1."""
    slope = math.log(model.volume_ratio)
    return np.exp(-slope * cent / 100) * (-slope / math.expm1(-slope) if slope else 1)


def _one_or_each(name: str, values: Any, keys: Iterable[int], key: str, within: Window) -> float | dict[int, float]:
    if not isinstance(values, Mapping):
        return check.number(name, values, *within)
    if set(values) != set(keys):
        raise ConfigError(
            f"{name} has the {key}s {list(values)} and the toy has {list(keys)}. "
            f"Give one {name} for each {key}, or one number for all."
        )
    return {k: check.number(f"{name}[{k}]", values[k], *within) for k in keys}


def _flow(model: Model) -> dict[str, Any]:
    if not isinstance(model.harmonics, Mapping):
        raise ConfigError(f"harmonics is {model.harmonics!r}. Map each harmonic to its v: {{2: 0.1, 3: 0}}.")
    keys = sorted(check.integer("A harmonic", n, 1, HIGHEST_HARMONIC) for n in model.harmonics)
    options = {
        "flow_fluctuation": _one_or_each("flow_fluctuation", model.flow_fluctuation, keys, "harmonic", (0, 0.5)),
        "flow_pt_scale": check.number("flow_pt_scale", model.flow_pt_scale, 0, 1e6),
        "flow_response": _one_or_each("flow_response", model.flow_response, keys, "harmonic", (-10, 10)),
    }
    for name, value in options.items():
        if value and not keys:
            raise ConfigError(f"{name} does nothing in a toy with no flow. Give harmonics too: {{2: 0.1, 3: 0}}.")
    return {"harmonics": {n: check.number(f"harmonics[{n}]", model.harmonics[n], 0, 0.5) for n in keys}, **options}


def _species(species: Any) -> dict[str, float]:
    if not isinstance(species, Mapping):
        raise ConfigError(f"species is {species!r}. Map species to their shares of the pairs: {SHARES}.")
    shares = {check.choice("A species", x, PAIRS): check.number(f"species[{x!r}]", species[x], 0, 1) for x in species}
    if abs(sum(shares.values()) - 1) > 1e-9:
        raise ConfigError(f"The shares in species add up to {sum(shares.values()):.10g}. Make them add up to 1.")
    return {name: shares[name] for name in PAIRS if shares.get(name)}


def _jets(jets: Any, clusters: Mapping[int, float]) -> dict[int, float]:
    if not isinstance(jets, Mapping) or not set(jets) <= set(clusters):
        raise ConfigError(f"jets is {jets!r}. Map some of the cluster sizes {list(clusters)} to their widths in φ.")
    return {size: check.number(f"jets[{size}]", jets[size], 0, 100) for size in clusters if size in jets}
