"""Drawing the azimuth of particles that flow, and of those in jets."""

import numpy as np

from hepcorr.arrays import Array, Floats, Ints
from hepcorr.errors import ConfigError
from hepcorr.toy.model import Model, entry

# float32(π) lies above π.
PI = np.nextafter(np.float32(np.pi), np.float32(0))


def flowing(model: Model, temperature: Floats, counts: Ints, pt: Array, rng: np.random.Generator) -> Array:
    """φ with the density 1 + 2 g(pT) Σ v_n cos n(φ − Ψ_n), for events with these temperatures and numbers of tracks."""
    sizes = np.array([_sizes(model, n, temperature, rng) for n in model.harmonics])
    phases = rng.uniform(-np.pi, np.pi, sizes.shape)
    total = abs(sizes).sum(axis=0)
    if (total > 0.5).any():
        # Clipping or dropping the event would move the sample away from the closed forms.
        raise ConfigError(
            f"The harmonics add up to {total.max():.3g} in one event. Above 0.5 the density in φ can be negative. "
            "Lower harmonics, flow_fluctuation or flow_response."
        )
    event = np.repeat(np.arange(len(counts)), counts)
    rise = -np.expm1(-pt.astype(np.float64) / model.flow_pt_scale) if model.flow_pt_scale else np.ones(len(pt))
    harmonics = np.array(list(model.harmonics))[:, None]

    phi, waiting = np.empty(len(pt)), np.arange(len(pt))
    while len(waiting):
        own, twice = event[waiting], 2 * rise[waiting]
        phi[waiting] = tried = rng.uniform(-PI, PI, len(waiting))
        density = 1 + twice * (sizes[:, own] * np.cos(harmonics * tried - phases[:, own])).sum(axis=0)
        waiting = waiting[rng.random(len(waiting)) * (1 + twice * total[own]) > density]
    return phi.astype(np.float32)


def _sizes(model: Model, n: int, temperature: Floats, rng: np.random.Generator) -> Floats:
    """Each event's v_n at high pT."""
    along, across = entry(model.flow_fluctuation, n) * rng.standard_normal((2, len(temperature)))
    response = 1 + entry(model.flow_response, n) * (temperature / model.temperature - 1)
    return np.asarray(response * np.hypot(model.harmonics[n] + along, across))


def with_jets(model: Model, size: Ints, members: Ints, phi: Array, rng: np.random.Generator) -> Array:
    """`phi`, with the particles of each jet put about a random direction.

    Each cluster has a `size`, which counts its charged particles, and a number of `members`, which counts all.
    """
    phi, size_of_own = phi.copy(), np.repeat(size, members)
    for jet_size, width in model.jets.items():
        jets = members[size == jet_size]
        angles = np.repeat(rng.uniform(0, 2 * np.pi, len(jets)), jets) + width * rng.standard_normal(jets.sum())
        phi[size_of_own == jet_size] = (angles % (2 * np.pi) - np.pi).clip(-PI, PI)
    return phi
