"""What the toy's detector records of generated events."""

from collections.abc import Callable
from typing import Any

import awkward as ak
import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.toy import hyperons
from hepcorr.toy.azimuth import PI
from hepcorr.toy.detector import DCA_SPREAD, ETA_EDGE, Detector
from hepcorr.toy.hyperons import MASS, Tracks, joined, rows
from hepcorr.toy.model import KAON, PION, PROTON, Model, has_hyperons, volume

PILEUP_BEYOND = 7  # cm
IDENTIFIED = {"pi": PION, "k": KAON, "p": PROTON}
TAIL_WIDTH = 8  # in units of the resolution of the energy loss
RADII = (0.8, 2.5)  # m, between which tracks merge
SPLIT_SPREAD = 0.003  # of a copy about its track, in η, φ and ln pT
MEAN_CLUSTERS = (120, 80)  # of primary and secondary tracks
CLUSTER_SPREAD, MOST_CLUSTERS = 20, 159


def recorded(
    model: Model,
    detector: Detector,
    batch: dict[str, Any],
    collisions: Callable[[int], ak.Array],
    rng: np.random.Generator,
) -> dict[str, Any]:
    """A batch of generated events with its tracks and event values. `collisions` draws further events, for pile-up."""
    count = len(batch["cent"])
    run = rng.choice(np.array(detector.runs, dtype=np.int32), count)
    vz = rng.normal(0, detector.vertex_spread, count).astype(np.float32)
    # The three signals are independent at a fixed volume. That for the classes is continuous, so that it has no ties.
    forward = detector.forward * volume(model, batch["cent"].astype(np.float64))
    ft0, (mult_a, mult_c) = rng.gamma(forward).astype(np.float32), rng.poisson(forward, (2, count)).astype(np.int32)
    values = {"cent": batch["cent"], "run": run, "vz": vz, "ft0": ft0, "mult_a": mult_a, "mult_c": mult_c}

    generated = _flat(batch["trk"], np.arange(count), primary=True)
    inside = (generated["charge"] != 0) & (abs(generated["eta"]) < ETA_EDGE)
    multiplicity = np.bincount(generated["event"][inside], minlength=count)

    def seen(particles: Tracks) -> Tracks:
        if has_hyperons(model):
            particles = hyperons.decayed(particles, rng)
        event = particles["event"]
        kinematics = {name: particles[name] for name in ("charge", "pt", "eta", "phi")}
        chance = detector.efficiency(**kinematics, run=run[event], vz=vz[event], multiplicity=multiplicity[event])
        found = rows(particles, rng.random(len(event)) < chance)
        return _measured(detector, {**found, "is_secondary": found["mother"] != 0}, rng)

    parts = [seen(generated)]
    if detector.secondaries:
        parts.append(_measured(detector, _secondaries(model, detector, parts[0], rng), rng))
    if detector.pileup:
        piled = np.flatnonzero((abs(vz) > PILEUP_BEYOND) & (rng.random(count) < detector.pileup))
        others = _flat(collisions(len(piled)), piled, primary=False)
        parts.append(seen({**others, "origin": others["origin"] + len(inside)}))
    tracks = _by_event(joined(*parts))

    if detector.merging:
        values["bz"] = np.where(np.searchsorted(detector.runs, run) % 2, -detector.bz, detector.bz).astype(np.float32)
        tracks = rows(tracks, ~_merged(tracks, values["bz"], *detector.merging, rng))
    position = np.arange(len(tracks["event"])) - np.searchsorted(tracks["event"], tracks["event"])
    collections = {}
    if has_hyperons(model) or detector.false_candidates:
        collections = hyperons.candidates(tracks, position, detector.false_candidates, rng)
    if detector.splitting:
        tracks = _split(detector, tracks, position, rng)
    hidden = {"origin", "is_secondary", "mother_is_primary", *([] if has_hyperons(model) else ["mother"])}
    tracks = {name: column for name, column in tracks.items() if name not in hidden}
    jagged = {name: _jagged(columns, count) for name, columns in collections.items()}
    return {"trk": _jagged(tracks, count), "gen": batch["trk"], **jagged, **values}


def _flat(particles: ak.Array, events: Ints, primary: bool) -> Tracks:
    event = np.repeat(events, ak.to_numpy(ak.num(particles)))
    return {
        **{name: ak.to_numpy(ak.flatten(particles[name])) for name in particles.fields},
        "event": event,
        "origin": np.arange(len(event)),
        "is_primary": np.full(len(event), primary),
        "mother": np.zeros(len(event), np.int32),
        "mother_is_primary": np.zeros(len(event), bool),
    }


def _by_event(tracks: Tracks) -> Tracks:
    return rows(tracks, np.argsort(tracks["event"], kind="stable"))


def _jagged(tracks: Tracks, events: int) -> ak.Array:
    columns = {name: column for name, column in tracks.items() if name != "event"}
    return ak.unflatten(ak.zip(columns), np.bincount(tracks["event"], minlength=events))


def _secondaries(model: Model, detector: Detector, tracks: Tracks, rng: np.random.Generator) -> Tracks:
    """Pions of half the temperature, with no flow and no balancing charge. Each takes its η from a primary track."""
    parents = rows(tracks, (rng.random(len(tracks["event"])) < detector.secondaries) & tracks["is_primary"])
    count = len(parents["event"])
    charge = rng.choice(np.array([1, -1], dtype=np.int8), count)
    return {
        **parents,
        "pt": rng.gamma(2, model.temperature / 2, count).astype(np.float32),
        "phi": rng.uniform(-PI, PI, count).astype(np.float32),
        "charge": charge,
        "pdg": PION * charge.astype(np.int32),
        "is_primary": np.zeros(count, bool),
        "is_secondary": np.ones(count, bool),
    }


def _measured(detector: Detector, tracks: Tracks, rng: np.random.Generator) -> Tracks:
    """The tracks with their quality, which does not depend on their kinematics, and their energy loss."""
    count, secondary = len(tracks["event"]), tracks["is_secondary"].astype(np.intp)
    clusters = rng.normal(np.take(MEAN_CLUSTERS, secondary), CLUSTER_SPREAD, count)
    quality = {
        "ncls": clusters.round().clip(0, MOST_CLUSTERS).astype(np.int32),
        "dca": rng.normal(0, np.take(DCA_SPREAD, secondary), count).astype(np.float32),
        "chi2": rng.gamma(4, 1 / 4, count).astype(np.float32),
    }
    momentum = tracks["pt"].astype(np.float64) * np.cosh(tracks["eta"].astype(np.float64))

    def log_energy_loss(mass: float) -> Floats:
        squared = (mass / momentum) ** 2  # 1 / (βγ)²
        rise = np.log1p(detector.relativistic_rise * np.log1p(1 / squared) / 2) if detector.relativistic_rise else 0
        return np.asarray(np.log1p(squared) + rise)

    # The logarithm of the energy loss is measured with a normal error.
    expected = {name: log_energy_loss(MASS[code]) for name, code in IDENTIFIED.items()}
    own = np.select([abs(tracks["pdg"]) == code for code in IDENTIFIED.values()], list(expected.values()))
    widening = np.where(rng.random(count) < detector.pid_tails, TAIL_WIDTH, 1) if detector.pid_tails else 1
    signal = rng.normal(own, widening * detector.pid_resolution)
    signals = {f"nsigma_{name}": (signal - loss) / detector.pid_resolution for name, loss in expected.items()}
    if detector.relativistic_rise:
        signals["dedx"] = np.exp(signal)
    measured = {**tracks, **quality, **{name: values.astype(np.float32) for name, values in signals.items()}}
    measured["is_primary"] = measured.pop("is_primary")  # the truth comes after the measurements
    return measured


def _merged(tracks: Tracks, bz: Array, deta: float, dphi: float, rng: np.random.Generator) -> Mask:
    """The tracks that are lost: of each close pair one, at random."""
    order = np.lexsort((tracks["eta"], tracks["event"]))
    event, eta, phi = tracks["event"][order], *(tracks[name][order].astype(np.float64) for name in ("eta", "phi"))
    curvature = 0.15 * bz[event].astype(np.float64) * tracks["charge"][order] / tracks["pt"][order]
    lost, first = np.zeros(len(order), bool), np.arange(len(order))
    # We go on to ever further neighbours in η, of those tracks whose last one was near enough.
    for step in range(1, len(order)):
        first = first[first + step < len(order)]
        first = first[(event[first] == event[first + step]) & (eta[first + step] - eta[first] < deta)]
        if not len(first):
            break
        pair = np.array([first, first + step])
        # Δφ* is monotonic in the radius, so it takes the values between those at the ends of the range that both reach.
        reach = 1 / np.maximum(abs(curvature[pair]).max(axis=0), 1 / RADII[1])
        inner, outer = (
            np.subtract(*(phi[pair] - np.arcsin((curvature[pair] * radius).clip(-1, 1))))
            for radius in (RADII[0], reach)
        )
        middle = ((inner + outer) / 2 + np.pi) % (2 * np.pi) - np.pi
        close = first[(reach >= RADII[0]) & (abs(middle) - abs(outer - inner) / 2 < dphi)]
        lost[order[close + step * rng.integers(2, size=len(close))]] = True
    return lost


def _split(detector: Detector, tracks: Tracks, position: Ints, rng: np.random.Generator) -> Tracks:
    """The tracks, and at the end of each event the second copies of some, which are measured anew."""
    twice = rng.random(len(position)) < detector.splitting
    copies = {**rows(tracks, twice), "twin": position[twice].astype(np.int32)}
    shift = rng.normal(0, SPLIT_SPREAD, (3, twice.sum()))
    copies["pt"] = (copies["pt"] * np.exp(shift[0])).astype(np.float32)
    copies["eta"] = (copies["eta"] + shift[1]).astype(np.float32)
    copies["phi"] = ((copies["phi"] + shift[2] + np.pi) % (2 * np.pi) - np.pi).clip(-PI, PI).astype(np.float32)
    copies = _measured(detector, copies, rng)
    return _by_event(joined({**tracks, "twin": np.full(len(position), -1, np.int32)}, copies))
