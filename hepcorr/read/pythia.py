"""Events straight from PYTHIA 8."""

import hashlib
import json
from collections.abc import Collection, Sequence
from typing import Any

import awkward as ak
import numpy as np

from hepcorr.arrays import Ints
from hepcorr.config.input import Pythia
from hepcorr.errors import ConfigError, InputError, missing_extra
from hepcorr.read.table import File, Tables

# Each block has its own generator and seed, so that any split of a job gives the same events.
# Starting a generator takes seconds, hence the size.
BLOCK = 20_000
_ATTEMPTS = 100
# Events generated at a time, as Python tuples, and a guess at their size that leaves room for heavy ions.
_BATCH = 50
_DENSITY = 2_000


def start_generator(settings: Sequence[str], seed: int, block: int) -> Any:
    try:
        import pythia8mc
    except ImportError as error:
        raise missing_extra("pythia8mc", "pythia") from error
    generator = pythia8mc.Pythia("", False)
    # Hashed, so that the blocks of neighbouring seeds do not coincide.
    block_seed = 1 + int(np.random.SeedSequence([seed, block]).generate_state(1)[0]) % 899_999_999
    for line in ["Print:quiet = on", *settings, "Random:setSeed = on", f"Random:seed = {block_seed}"]:
        if not generator.readString(line, False):
            raise ConfigError(f"input.pythia.settings: PYTHIA does not understand '{line}'. Check its spelling.")
    if not generator.init():
        raise ConfigError("input.pythia.settings: PYTHIA cannot start. Switch on a process and check the beams.")
    return generator


def generate(generator: Any, events: int) -> ak.Array:
    """The final particles of the generator's next events."""
    rows: list[tuple[float, ...]] = []
    counts, weights, codes = [], [], []
    for _ in range(events):
        if not any(generator.next() for _ in range(_ATTEMPTS)):
            raise InputError(f"PYTHIA failed {_ATTEMPTS} times in a row. Check input.pythia.settings.")
        final = [(p.px(), p.py(), p.pz(), p.m(), p.id(), p.charge()) for p in generator.event if p.isFinal()]
        rows += final
        counts.append(len(final))
        info = generator.infoPython()
        weights.append(info.weight())
        codes.append(info.code())
    table = np.array(rows, dtype=np.float64).reshape(-1, 6).T.copy()
    columns = dict(zip(("px", "py", "pz", "mass", "pdg", "charge"), table, strict=True))
    columns["pdg"] = columns["pdg"].astype(np.int64)
    jagged = {name: ak.unflatten(column, np.array(counts, dtype=np.int64)) for name, column in columns.items()}
    return ak.Array({**jagged, "weight": np.array(weights), "code": np.array(codes, dtype=np.int64)})


class Generated:
    """The events of a generator run, as a table."""

    path = "PYTHIA"

    def __init__(self, config: Pythia) -> None:
        self.entries = config.events
        self._config = config
        self._generator: Any = None
        self._next = 0
        self._types = generate(None, 0)

    def keys(self) -> Collection[str]:
        return list(self._types.fields)

    def empty(self, key: str) -> ak.Array:
        return self._types[key]

    def density(self, keys: Sequence[str]) -> float:
        return _DENSITY

    def edges(self, keys: Sequence[str]) -> Ints | None:
        return None

    def read(self, keys: Sequence[str], start: int, stop: int) -> dict[str, ak.Array]:
        batches = []
        while start < stop:
            block = start // BLOCK
            if self._generator is None or start == block * BLOCK or not block * BLOCK < self._next <= start:
                self._generator = start_generator(self._config.settings, self._config.seed, block)
                self._next = block * BLOCK
            while self._next < start:  # the only way to an event is through those before it
                self._next += len(generate(self._generator, min(_BATCH, start - self._next)))
            batches.append(generate(self._generator, min(_BATCH, stop - start, (block + 1) * BLOCK - start)))
            self._next = start = start + len(batches[-1])
        return {key: ak.concatenate([batch[key] for batch in batches]) for key in keys}


def open_generator(config: Pythia) -> File:
    # The number of events is left out: a longer run with the same seed begins with the same events.
    settings = ["".join(line.split()).lower() for line in config.settings]
    uid = hashlib.sha256(json.dumps([settings, config.seed]).encode()).hexdigest()[:32]
    boundaries = (*range(0, config.events, BLOCK), config.events)
    return File(f"pythia-{uid}", [lambda: Tables(Generated(config))], lambda: None, boundaries)
