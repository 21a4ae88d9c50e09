"""The toy's detector: its parameters and its efficiency."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from hepcorr.arrays import Array, Floats
from hepcorr.errors import ConfigError
from hepcorr.toy import check
from hepcorr.toy.check import Window
from hepcorr.toy.model import described

T = TypeVar("T")

# The efficiency is a step function, so that a map with these edges is exact.
PT_EDGES = (0.2, 0.5, 1.0)
BY_PT = np.array([0.3, 0.6, 0.8, 0.9])
BACKWARD = 0.95  # the factor at η < 0
ETA_EDGE = 1.0
SECTOR = (math.pi / 3, 2 * math.pi / 3)
SECTOR_EFFICIENCY = 0.5
BAD_BELOW = 0.5  # GeV
DCA_SPREAD = (0.04, 0.2)  # cm, of what comes from the vertex and of what does not
_OPTIONAL = ("pid_tails", "relativistic_rise", "false_candidates", "occupancy", "merging", "bz", "splitting")


@dataclass(frozen=True, kw_only=True, repr=False)
class Detector:
    """What `Toy.events` and `Toy.write` can pass their events through.

    runs: the run numbers. Each event gets one at random.
    negative_efficiency: the factor on the efficiency of negative particles.
    sector: the range of φ of the weak sector. A mapping moves it in some runs.
    sector_efficiency: the factor on the efficiency in that sector; 0 is a hole. A mapping changes it in some runs.
    bad_runs: for some runs, a further factor on the efficiency below 0.5 GeV.
    vertex_spread: the standard deviation of `vz`, in cm.
    acceptance_shift: tracks are seen at |η + acceptance_shift × vz| < 1.
    forward: the mean of each of the forward signals `ft0`, `mult_a` and `mult_c`.
    pid_resolution: the relative resolution of the energy loss, from which the nσ follow.
    secondaries: the mean number of secondary tracks for each primary one that is seen.
    pileup: the chance that an event with |vz| > 7 cm also holds the tracks of another collision.
    pid_tails: the share of the tracks whose energy loss is measured 8 times worse.
    relativistic_rise: the energy loss is (1 + relativistic_rise × ln γ) / β². Above 0 its bands cross, and it is
        recorded as `trk_dedx`.
    false_candidates: the mean number of random pions that each track, and each Λ candidate, is tried with.
    occupancy: the efficiency falls as N^−occupancy, with the number N of generated charged particles at |η| < 1.
    merging: (Δη, Δφ*). Of two tracks that are closer than both, somewhere from 0.8 to 2.5 m, one is lost.
    bz: the field for `merging`, in T. Every other run has the opposite one.
    splitting: the chance that a track is found twice.

    >>> Detector().efficiency(charge=[1, -1], pt=0.3, eta=0.5, phi=0).round(2).tolist()
    [0.6, 0.54]
    """

    runs: Sequence[int] = tuple(range(101, 111))
    negative_efficiency: float = 0.9
    sector: Window | Mapping[int, Window] = field(default=SECTOR, hash=False)
    sector_efficiency: float | Mapping[int, float] = field(default=SECTOR_EFFICIENCY, hash=False)
    bad_runs: Mapping[int, float] = field(default_factory=dict, hash=False)
    vertex_spread: float = 6.0
    acceptance_shift: float = 0.0
    forward: float = 200.0
    pid_resolution: float = 0.05
    secondaries: float = 0.0
    pileup: float = 0.0
    pid_tails: float = 0.0
    relativistic_rise: float = 0.0
    false_candidates: float = 0.0
    occupancy: float = 0.0
    merging: tuple[float, float] | None = None
    bz: float = 0.5
    splitting: float = 0.0

    def __repr__(self) -> str:
        return described(self, _OPTIONAL)

    def __post_init__(self) -> None:
        runs = _runs(self.runs)
        if not isinstance(self.bad_runs, Mapping):
            raise ConfigError(f"bad_runs is {self.bad_runs!r}. Map runs to factors on their efficiency: {{103: 0.7}}.")
        checked = {
            "runs": runs,
            "negative_efficiency": _share("negative_efficiency", self.negative_efficiency),
            "sector": _one_or_by_run("sector", self.sector, runs, _sector),
            "sector_efficiency": _one_or_by_run("sector_efficiency", self.sector_efficiency, runs, _share),
            "bad_runs": _one_or_by_run("bad_runs", self.bad_runs, runs, _share),
            "vertex_spread": check.number("vertex_spread", self.vertex_spread, 0, 100),
            "acceptance_shift": check.number("acceptance_shift", self.acceptance_shift, -1, 1),
            "forward": check.number("forward", self.forward, 1e-3, 1e6),
            "pid_resolution": check.number("pid_resolution", self.pid_resolution, 1e-6, 1),
            "secondaries": _share("secondaries", self.secondaries),
            "pileup": _share("pileup", self.pileup),
            "pid_tails": _share("pid_tails", self.pid_tails),
            "relativistic_rise": _share("relativistic_rise", self.relativistic_rise),
            "false_candidates": check.number("false_candidates", self.false_candidates, 0, 20),
            "occupancy": _share("occupancy", self.occupancy),
            "merging": None if self.merging is None else _merging(self.merging),
            "bz": check.number("bz", self.bz, -10, 10),
            "splitting": _share("splitting", self.splitting),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def efficiency(
        self,
        *,
        charge: ArrayLike,
        pt: ArrayLike,
        eta: ArrayLike,
        phi: ArrayLike,
        run: ArrayLike | None = None,
        vz: ArrayLike | None = None,
        multiplicity: ArrayLike | None = None,
    ) -> Floats:
        """The chance that a particle gives a track, before merging, splitting and any cut on its quality.

        It takes numbers or flat arrays. `run`, `vz` and `multiplicity`, the N of `occupancy`, are needed only if the
        efficiency depends on them.
        """
        by_run = self.sector, self.sector_efficiency, self.bad_runs
        if run is None and any(isinstance(setting, Mapping) and setting for setting in by_run):
            raise ConfigError("The efficiency of this detector depends on the run. Give run.")
        if vz is None and self.acceptance_shift:
            raise ConfigError("The efficiency of this detector depends on the vertex. Give vz.")
        if multiplicity is None and self.occupancy:
            raise ConfigError("The efficiency of this detector depends on the occupancy. Give multiplicity.")
        runs = np.asarray(self.runs[0] if run is None else run)
        if (unknown := runs[~np.isin(runs, self.runs)]).size:
            raise ConfigError(f"The detector has no run {unknown[0]}. Give one of {list(self.runs)}.")
        charge, pt, eta, phi, vz = (np.asarray(x, np.float64) for x in (charge, pt, eta, phi, 0 if vz is None else vz))

        low, high = np.moveaxis(_in_runs(self.sector, SECTOR, runs), -1, 0)
        weak = (phi - low) % (2 * np.pi) < high - low
        efficiency: Floats = (
            BY_PT[np.searchsorted(PT_EDGES, pt, side="right")]
            * np.where(eta < 0, BACKWARD, 1)
            * np.where(charge < 0, self.negative_efficiency, 1)
            * np.where(weak, _in_runs(self.sector_efficiency, SECTOR_EFFICIENCY, runs), 1)
            * np.where(pt < BAD_BELOW, _in_runs(self.bad_runs, 1.0, runs), 1)
            * (abs(eta + self.acceptance_shift * vz) < ETA_EDGE)
            * (charge != 0)
            * np.maximum(1.0, 1 if multiplicity is None else multiplicity) ** -self.occupancy
        )
        return efficiency


def _in_runs(setting: Any, usual: Any, runs: Array) -> Floats:
    """A setting's value in each of these runs. Runs that a mapping leaves out have the usual one."""
    if not isinstance(setting, Mapping):
        return np.array(setting)
    values = np.full((*runs.shape, *np.shape(usual)), usual)
    for run, value in setting.items():
        values[runs == run] = value
    return values


def _runs(runs: Any) -> tuple[int, ...]:
    listed = [check.integer("A run", run, 0, 2**31 - 1) for run in runs] if isinstance(runs, Iterable) else []
    if not listed or len(set(listed)) < len(listed):
        raise ConfigError(f"runs is {runs!r}. List one or more run numbers, each once: [101, 102].")
    return tuple(sorted(listed))


def _one_or_by_run(name: str, value: Any, runs: Sequence[int], checked: Callable[[str, Any], T]) -> T | dict[int, T]:
    if not isinstance(value, Mapping):
        return checked(name, value)
    if not set(value) <= set(runs):
        raise ConfigError(f"{name} has the runs {list(value)}. Give only runs of the detector: {list(runs)}.")
    return {run: checked(f"{name}[{run}]", value[run]) for run in runs if run in value}


def _merging(value: Any) -> tuple[float, float]:
    try:
        deta, dphi = value
    except (TypeError, ValueError):
        raise ConfigError(f"merging is {value!r}. Give the distances in η and φ*: (0.02, 0.02).") from None
    return check.number("Δη of merging", deta, 0, 0.5), check.number("Δφ* of merging", dphi, 0, 0.5)


def _share(name: str, value: Any) -> float:
    return check.number(name, value, 0, 1)


def _sector(name: str, value: Any) -> Window:
    return check.window(name, value, within=(-2 * math.pi, 2 * math.pi))
