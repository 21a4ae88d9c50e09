"""The subsample of an event, from its identity alone.

Stored sums depend on every constant here: changing one would uncorrelate them from later runs.
"""

import hashlib
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import awkward as ak
import numpy as np

from hepcorr.arrays import Array, Ints
from hepcorr.config.model import Config
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import DataError
from hepcorr.read.events import Events
from hepcorr.read.marks import SHARED, Samplings

OVERSAMPLING = Code(
    "oversampling",
    "Several events come from one hydro event or collision. They are not independent, so they share a subsample. A "
    "single hydro event gives no errors.",
    "If they are independent, add `oversampling` to `input.intended`. To group them otherwise, set `errors.by`.",
    outcome="mended",
)


class Identity(NamedTuple):
    """What decides the subsamples of some events, unless `errors.by` or their samplings do."""

    kind: Literal["event_id", "entry", "none"]
    keys: list[Array]
    """One or more numbers for each event. Events with no identity are dealt in turn, and have only their turn."""

    @staticmethod
    def given(event_id: Any, n_events: int) -> "Identity":
        parts = event_id if isinstance(event_id, tuple) else [event_id]
        keys = [np.asarray(part) for part in (ak.unzip(event_id) if isinstance(event_id, ak.Array) else parts)]
        if not keys or any(
            key.shape != (n_events,) or key.dtype.kind not in "iuf" or not np.isfinite(key).all() for key in keys
        ):
            raise DataError(
                f"event_id must have one finite number for each of the {n_events} events, or be a tuple of such."
            )
        return Identity("event_id", keys)

    @staticmethod
    def of_entries(events: Events) -> "Identity":
        assert events.source is not None
        return Identity("entry", entry_keys(events.source.uid, events.entries))

    @staticmethod
    def in_turn(first: int, n_events: int) -> "Identity":
        return Identity("none", [np.arange(first, first + n_events)])

    def piece(self, first: int, length: int) -> "Identity":
        return Identity(self.kind, [key[first : first + length] for key in self.keys])

    @staticmethod
    def joined(pieces: Sequence["Identity"]) -> "Identity":
        """In new arrays."""
        return Identity(
            pieces[0].kind, [np.concatenate(key) for key in zip(*(own.keys for own in pieces), strict=True)]
        )

    def subsamples(self, events: Ints, count: int) -> Ints:
        keys = [key[events] for key in self.keys]
        return keys[0] % count if self.kind == "none" else subsamples_by(keys, count)


def mix(bits: Array) -> Array:
    """The SplitMix64 hash, which scatters even consecutive numbers."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(bits ^ (bits >> np.uint64(31)))


def _bits(values: Array) -> Array:
    """The same for a whole number, whether it is stored as an integer or as a float."""
    if values.dtype.kind != "f":
        return values.astype(np.int64).view(np.uint64)
    floats = values.astype(np.float64)
    whole = (floats == np.rint(floats)) & (np.abs(floats) < 2.0**63)
    return np.where(whole, np.where(whole, floats, 0).astype(np.int64).view(np.uint64), floats.view(np.uint64))


def digest(data: bytes) -> int:
    return int.from_bytes(hashlib.sha256(data).digest()[:7], "little")


def subsamples_by(keys: Sequence[Array], count: int) -> Ints:
    """From one or more numbers for each event."""
    state = np.zeros(len(keys[0]), np.uint64)
    for key in keys:
        state = mix(state ^ _bits(key))
    return (state % np.uint64(count)).astype(np.int64)


def entry_keys(uid: str, entries: Ints) -> list[Array]:
    return [np.full(len(entries), digest(uid.encode())), entries]


def sampling_keys(samplings: Samplings, events: Events) -> list[Array]:
    """The same for all events that come from one hydro event."""
    if samplings.shared:
        values = events.events[SHARED]
    else:
        values = events.entries // samplings.size if samplings.size else np.zeros(len(events), np.int64)
    return entry_keys(events.source.uid if events.source and not samplings.across_files else "", values)


def oversampled(samplings: Samplings) -> Diagnostic:
    return OVERSAMPLING(
        f"Several events come from one hydro event or collision: {samplings.why}. These share a subsample, so errors "
        "need many hydro events. If they are independent, add oversampling to input.intended."
    )


def identity_kind(config: Config, events: Events, otherwise: str) -> str:
    """What decides the subsamples of these events, as sums record it."""
    return "errors.by" if config.errors.by else "samplings" if events.marks.samplings else otherwise
