"""What the kept events show that changes the meaning of a correlation: resonances, unused weights, oversampling."""

import math
from collections.abc import Collection, Iterator

import numpy as np

from hepcorr.arrays import Array, Ints, Mask
from hepcorr.config.model import Config
from hepcorr.expression import Expression
from hepcorr.expression.tree import REDUCTIONS
from hepcorr.read.conventions.generators import weights_differ
from hepcorr.read.events import IF_THERE, Events
from hepcorr.select import kinematics, species

# Of a chunk, about so many particles are looked at.
_LOOKED_AT = 10_000
# A transport model that stops at 200 fm/c leaves a few φ mesons, which stay far below this share.
_MOST_RESONANCES = 0.01
_LEAST_REPEATS = 0.25
_OF_SPECIES = frozenset({"pdg", *species.PROPERTIES})
# A cut on any other column may be one on a status, which parts the decayed from the final.
_NO_STATUS = _OF_SPECIES | {*kinematics.KINEMATICS, "spectator", "ncoll"}

RESONANCES = (
    f"Over {_MOST_RESONANCES:.0%} of the kept particles are UNDECAYED RESONANCES, such as ρ, K* or Δ. If they stand "
    "beside their daughters, these count twice: select the final particles. If they never decayed, the correlations "
    "from their decays are missing. If they are meant, add resonances to input.intended."
)
CUT_RESONANCES = (
    f"Over {_MOST_RESONANCES:.0%} of the particles that were read are RESONANCES, such as ρ, K* or Δ, which "
    "select.particles leaves out. If they never decayed, their daughters are missing from the selected species, and "
    "so are the correlations of these. If the daughters are there, or this is meant, add resonances to input.intended."
)
EPOS_IDS = (
    f"pdg has the value {species.EPOS_PION}, which is no PDG code but EPOS's id of π⁺. EPOS's ids mean other "
    "particles: its 130 is K⁺, and not K⁰_L. Set input.codes: epos."
)
UNUSED_WEIGHTS = (
    "The column `weight` varies, but THE EVENT WEIGHTS ARE NOT USED, so the results are those of another sample than "
    "the generator meant. Set `weights: {event: weight}`, or to count all events alike, `weights: {event: 1}`."
)
OVERSAMPLING = (
    "Neighbouring events share their impact parameter, as OVERSAMPLED events of one hydro event do. They are not "
    "independent, so the errors are too small. Set `errors: {by: b}`, or add oversampling to input.intended."
)


def _nodes(config: Config, expression: Expression, stop_at: Collection[str] = ()) -> set[Expression]:
    """With the definitions opened, and not below the operators `stop_at`."""
    met, waiting = set(), [expression]
    while waiting:
        if (node := waiting.pop()) not in met and node.op not in stop_at:
            met.add(node)
            waiting += [config.define[node.value]] if node.op == "name" and node.value in config.define else node.args
    return met


def _columns(config: Config, nodes: Collection[Expression]) -> set[str]:
    return {node.value for node in nodes if node.op == "name"} - config.define.keys()


def _may_miss_weights(config: Config) -> bool:
    """A constant or an event column is a choice of weight. One from the particles, such as their number, is not."""
    if (weight := config.weights.event) is None:
        return True
    used = _columns(config, _nodes(config, weight))
    return bool(used) and "weight" not in used and not _columns(config, _nodes(config, weight, REDUCTIONS))


def watched_columns(config: Config) -> frozenset[str]:
    """Those to read as well where that is cheap, as in the first events of a file."""
    intended = config.input.intended if config.input else ()
    is_watched = {
        "pdg": "resonances" not in intended,
        "weight": _may_miss_weights(config),
        "b": config.errors.by is None and "oversampling" not in intended,
    }
    return frozenset(name + IF_THERE for name in is_watched if is_watched[name])


def extremes(values: Collection[float]) -> frozenset[float]:
    return frozenset((min(values), max(values)) if values else ())


def unused_weights(config: Config, events: Events, kept: Ints) -> frozenset[float]:
    """The lowest and the highest. They go with the sums, since each file may have one weight for all its events."""
    if "weight" not in events.events or not _may_miss_weights(config):
        return frozenset()
    weights = events.events["weight"][kept]
    weights = weights[np.isfinite(weights)]
    return frozenset((float(weights.min()), float(weights.max())) if len(weights) else ())


def about_unused_weights(seen: Collection[float]) -> Iterator[str]:
    if seen and weights_differ(min(seen), max(seen)):
        yield UNUSED_WEIGHTS


def _comes_in_runs(impacts: Array) -> bool:
    """Values that were set by hand are round, and those that are equal by chance also recur elsewhere."""
    impacts = impacts[np.isfinite(impacts)].astype(np.float64)
    runs = impacts[np.diff(impacts, prepend=np.nan) != 0]
    if not 3 <= len(runs) < (1 - _LEAST_REPEATS) * len(impacts):
        return False
    is_round = np.abs(4 * runs - np.rint(4 * runs)) * np.abs(10 * runs - np.rint(10 * runs)) < 1e-5
    return bool(is_round.mean() < 0.5 and len(np.unique(runs)) > 0.9 * len(runs))


def _counted(codes: Array, declared: species.Declared | None) -> dict[float, int]:
    """How often each code occurs, but for the declared, whose digits say nothing."""
    distinct, counts = np.unique(codes, return_counts=True)
    pairs = zip(distinct.tolist(), counts.tolist(), strict=True)
    return {code: count for code, count in pairs if str(abs(code)).removesuffix(".0") not in (declared or ())}


def _has_resonances(counts: dict[float, int], particles: int) -> bool:
    """Beyond chance, since a chunk may be one small event, and any chunk of millions gives the warning."""
    allowed = _MOST_RESONANCES * particles
    return sum(counts[code] for code in counts if species.is_resonance(code)) > allowed + 4 * math.sqrt(allowed) + 3


def _hides_resonances(config: Config) -> bool:
    """Whether the cut picks species, with no sign that its author knows of the resonances: a status or their codes."""
    nodes = _nodes(config, config.select.particles) if config.select.particles else set()
    columns = _columns(config, nodes)
    numbers = [node.value for node in nodes if node.op == "number"]
    numbers += [number for node in nodes if node.op == "in" for number in node.value]
    return bool(columns & _OF_SPECIES) and columns <= _NO_STATUS and not any(map(species.is_resonance, numbers))


def about_meaning(
    config: Config, events: Events, keep: Mask, declared: species.Declared | None = None
) -> Iterator[str]:
    """From the columns that happen to be read. The texts hold no numbers of the chunk, so all chunks share them."""
    watched = {name.removesuffix(IF_THERE) for name in watched_columns(config)}
    if "pdg" in events.particles:
        stride = len(keep) // _LOOKED_AT | 1  # odd, since particles may come in pairs
        read = events.particles["pdg"][::stride]
        kept = read[keep[::stride]]
        counts = _counted(kept, declared)
        if counts.keys() & {species.EPOS_PION, -species.EPOS_PION}:
            yield EPOS_IDS
        elif "pdg" in watched and _has_resonances(counts, len(kept)):
            yield RESONANCES
        elif "pdg" in watched and _hides_resonances(config) and _has_resonances(_counted(read, declared), len(read)):
            yield CUT_RESONANCES
    if "b" in watched & events.events.keys() and _comes_in_runs(events.events["b"]):
        yield OVERSAMPLING
