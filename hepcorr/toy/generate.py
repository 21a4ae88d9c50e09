"""Drawing toy events, and writing them as a TTree."""

import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np
import uproot

from hepcorr.arrays import Array, Ints
from hepcorr.progress import Progress
from hepcorr.toy import azimuth, reconstruct
from hepcorr.toy.azimuth import PI
from hepcorr.toy.detector import Detector
from hepcorr.toy.model import PAIRS, Model, mean_tracks, spread_of, volume
from hepcorr.writing import whole_file

BATCH = 100_000  # tracks per basket


def events(model: Model, count: int, seed: int, detector: Detector | None) -> ak.Array:
    flat = [ak.Array(dict(_branches(batch))) for batch in _batches(model, count, seed, detector)]
    return flat[0] if len(flat) == 1 else ak.concatenate(flat)


def _branches(batch: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """As the tree names them. Collections are awkward arrays, and event values are NumPy's."""
    for name, values in batch.items():
        if isinstance(values, ak.Array):
            yield from ((f"{name}_{column}", values[column]) for column in values.fields)
        else:
            yield name, values


def write(model: Model, path: Path, count: int, seed: int, detector: Detector | None) -> None:
    # Subsamples follow from the file's UUID, so the same events must get the same one for errors to be reproducible.
    identity = uuid.uuid5(uuid.NAMESPACE_OID, f"{model!r} {count} {seed}" + (f" {detector!r}" if detector else ""))
    # A file that was cut short would look like a smaller sample.
    with (
        whole_file(path) as partial,
        partial.open("w+b") as handle,
        uproot.recreate(handle, compression=uproot.ZLIB(4), uuid_function=lambda: identity) as file,
    ):
        tree = None
        for batch in _batches(model, count, seed, detector):
            if tree is None:
                types = {name: x.type.content if isinstance(x, ak.Array) else x.dtype for name, x in batch.items()}
                tree = file.mktree("events", types)
            if len(batch["cent"]):
                tree.extend(batch)


def _batches(model: Model, count: int, seed: int, detector: Detector | None) -> Iterator[dict[str, Any]]:
    """At least one batch, so that no events still have their types."""
    rng = np.random.default_rng(seed)
    # Flow and the detector have streams of their own, so that they change nothing else in the events of a seed.
    flow_rng, detector_rng = (np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(k,))) for k in (1, 2))

    def collisions(count: int) -> ak.Array:
        return _batch(model, count, detector_rng, detector_rng)["trk"]

    step = max(1, int(BATCH / max(1.0, mean_tracks(model))))
    with Progress("toy events", count) as progress:
        for start in range(0, max(count, 1), step):
            progress.reach(start)
            batch = _batch(model, min(step, count - start), rng, flow_rng)
            yield reconstruct.recorded(model, detector, batch, collisions, detector_rng) if detector else batch


def _batch(model: Model, count: int, rng: np.random.Generator, flow_rng: np.random.Generator) -> dict[str, Any]:
    def fluctuating(relative: float, size: int) -> Any:
        """Gamma distributed with mean 1."""
        return rng.gamma(relative**-2, relative**2, size) if relative > 1e-100 else np.ones(size)

    sizes = np.array(list(model.clusters))
    cent = rng.random(count, dtype=np.float32) * np.float32(100)
    clusters = rng.poisson(np.outer(volume(model, cent.astype(np.float64)), list(model.clusters.values())))
    temperature = model.temperature * fluctuating(model.temperature_fluctuation, count)

    kind = np.repeat(np.tile(np.arange(len(sizes)), count), clusters.ravel())
    size = sizes[kind]
    center = rng.uniform(*model.centers, len(kind))
    spread = np.array([spread_of(model, n) for n in model.clusters])[kind]
    slope = np.repeat(temperature, clusters.sum(axis=1)) * fluctuating(model.cluster_fluctuation, len(kind))

    def kinematics(cluster: Ints) -> dict[str, Array]:
        return {
            "pt": (slope[cluster] * rng.standard_gamma(2, len(cluster))).astype(np.float32),
            "eta": (center[cluster] + spread[cluster] * rng.standard_normal(len(cluster))).astype(np.float32),
            "phi": rng.uniform(-PI, PI, len(cluster)).astype(np.float32),
        }

    cluster = np.repeat(np.arange(len(size)), size)
    columns = kinematics(cluster)
    columns["charge"] = np.tile(np.array([1, -1], dtype=np.int8), len(cluster) // 2)
    pairs = np.array([PAIRS[name] for name in model.species], dtype=np.int32)
    pairs = pairs[rng.choice(len(pairs), len(cluster) // 2, p=list(model.species.values()))]
    strange = np.flatnonzero(pairs[:, 2])
    anti = strange[rng.random(len(strange)) < 0.5]
    pairs[anti] = -pairs[anti][:, [1, 0, 2]]
    columns["pdg"] = pairs[:, :2].ravel()
    if len(strange):
        own = cluster[2 * strange]
        lambdas = {**kinematics(own), "charge": np.zeros(len(own), np.int8), "pdg": pairs[strange, 2]}
        columns = {name: np.insert(column, 2 * strange, lambdas[name]) for name, column in columns.items()}
        cluster = np.insert(cluster, 2 * strange, own)

    members = np.bincount(cluster, minlength=len(size))
    counts = np.bincount(np.repeat(np.arange(count), clusters.sum(axis=1)), members, count).astype(np.int64)
    if model.harmonics:
        columns["phi"] = azimuth.flowing(model, temperature, counts, columns["pt"], flow_rng)
    if model.jets:
        columns["phi"] = azimuth.with_jets(model, size, members, columns["phi"], flow_rng)
    return {"trk": ak.unflatten(ak.zip(columns), counts), "cent": cent}
