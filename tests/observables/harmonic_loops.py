"""Cumulants of harmonics, from loops over tuples."""

import cmath

from tests import loops


def wave(n, amplitude=loops.one):
    def q(particle):
        return amplitude(particle) * cmath.exp(1j * n * particle.phi)

    q.harmonic = n
    return q


def centred(events, picks, average):
    def one(cut, q):
        mean = 0 if hasattr(q, "harmonic") else loops.raw_correlator(events, [(cut, q)], average)
        return (cut, lambda p: q(p) - mean) if mean else (cut, q)

    return [one(*pick) for pick in picks]


def cumulant(events, picks, average="inclusive", isotropic=True):
    def correlator(block):
        value = complex(loops.raw_correlator(events, block, average))
        if not isotropic:
            return value
        return value.real * (sum(getattr(q, "harmonic", 0) for _, q in block) == 0)

    return complex(loops.cumulant(picks, correlator)).real
