"""Events straight from PYTHIA 8."""

from collections.abc import Sequence
from typing import Any

import awkward as ak
import numpy as np

from hepcorr.errors import ConfigError, InputError, missing_extra

# Each block has its own generator and seed, so that any split of a job gives the same events.
# Starting a generator takes seconds, hence the size.
BLOCK = 20_000
_ATTEMPTS = 100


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
    jagged = {name: ak.unflatten(column, counts) for name, column in columns.items()}
    return ak.Array({**jagged, "weight": np.array(weights), "code": np.array(codes)})
