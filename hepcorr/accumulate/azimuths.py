"""How even φ is, in the whole sample and in each chunk of it."""

import numpy as np

from hepcorr.arrays import Array, Floats
from hepcorr.config.model import PHI
from hepcorr.corrections.flattening import phi_bins
from hepcorr.reduce.reduction import Reduction

PHI_BINS = 72
_TURNS = 2  # on either side of 0, within which the quick histogram counts


def empty_azimuths() -> dict[str, Array]:
    """With m the ⟨exp(inφ)⟩ of a chunk, and S its Σ W w:

    phi[bin]          Σ W w, or the number of particles if these have no weights
    phi_squares[n]    Σ S |m|² over the chunks. Weak sectors that differ between runs cancel in `phi`, but not here.
    phi_chunks        the number of chunks, Σ S / particles and Σ S / events, which say how large m is by chance
    """
    return {"phi": np.zeros(PHI_BINS), "phi_squares": np.zeros(PHI_BINS // 2), "phi_chunks": np.zeros(3)}


def _effective_number(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights**2).sum())


def _histogram(reduction: Reduction) -> tuple[Floats, float, float]:
    """With the numbers of particles and of events that it is as good as."""
    sample = reduction.sample
    if sample.particle_weight is None:
        counts = np.zeros(2 * _TURNS * PHI_BINS + 2, np.int64)
        reduction.add_histogram(PHI, -2 * np.pi * _TURNS, 2 * np.pi * _TURNS, counts)
        if not counts[0] + counts[-1]:
            return counts[1:-1].reshape(-1, PHI_BINS).sum(axis=0) * 1.0, float(counts.sum()), len(sample.kept)
    bins, weights = phi_bins(sample.columns.per_particle(PHI)[sample.keep], PHI_BINS), sample.full_weight[sample.keep]
    contents = np.asarray(np.bincount(bins, weights, PHI_BINS), np.float64)
    return contents, _effective_number(weights), _effective_number(sample.weight)


def fill_azimuths(arrays: dict[str, Array], reduction: Reduction) -> None:
    contents, particles, events = _histogram(reduction)
    arrays["phi"] += contents
    if (total := contents.sum()) > 0 and particles > 0 and events > 0:
        arrays["phi_squares"] += total * np.abs(np.fft.rfft(contents / total)[:-1]) ** 2
        arrays["phi_chunks"] += 1, total / particles, total / events
