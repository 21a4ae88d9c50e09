"""Pair functions, from a loop over pairs."""

import itertools

import numpy as np

from tests.loops import random_events

N_ETA, N_PHI = 3, 5
BINS = {"eta": [N_ETA, -0.75, 0.75], "phi": N_PHI}
TURN = 2 * np.pi / N_PHI
AREA = 0.5 * TURN
CUTS = {"+": lambda p: p.charge > 0, "-": lambda p: p.charge < 0, "*": lambda p: True}


def sample(weighted, charges=(-1, 0, 1)):
    """Small events, which go through the pair loop, and large ones, which go through the product."""
    return [*random_events(1, 10, 8, charges, weighted), *random_events(2, 4, 130, charges, weighted)]


def cell(p):
    return int((p.eta + 0.75) // 0.5) * N_PHI + int(float(p.phi) % (2 * np.pi) // TURN)


def rho1(events, cut, value=lambda p: 1):
    sums = np.zeros(N_ETA * N_PHI)
    for event in events:
        for p in event.particles:
            if -0.75 <= p.eta < 0.75 and cut(p):
                sums[cell(p)] += float(event.W * p.w * value(p))
    return sums / float(sum(event.W for event in events))


def rho2(events, a, b, value=lambda p, q: 1):
    sums = np.zeros((N_ETA * N_PHI,) * 2)
    for event in events:
        inside = [(p, cell(p), float(p.w)) for p in event.particles if -0.75 <= p.eta < 0.75]
        for (p, i, v), (q, j, w) in itertools.permutations(inside, 2):
            if a(p) and b(q):
                sums[i, j] += float(event.W) * v * w * value(p, q)
    return sums / float(sum(event.W for event in events))


def by_difference(values):
    sums = np.zeros((2 * N_ETA - 1, N_PHI))
    for i, j in np.ndindex(values.shape):
        sums[i // N_PHI - j // N_PHI + N_ETA - 1, (i - j + N_PHI // 4) % N_PHI] += values[i, j]
    return sums


def looped(events, function, a, b, reduce):
    pairs, product = rho2(events, a, b), np.outer(rho1(events, a), rho1(events, b))
    pt_a, pt_b = (rho1(events, cut, lambda p: p.pt) for cut in (a, b))
    mu_a, mu_b = pt_a.sum() / rho1(events, a).sum(), pt_b.sum() / rho1(events, b).sum()
    if function == "P2":
        above, below = rho2(events, a, b, lambda p, q: (p.pt - mu_a) * (q.pt - mu_b)), mu_a * mu_b * pairs
    elif function == "G2":
        above, below = rho2(events, a, b, lambda p, q: float(p.pt * q.pt)) - np.outer(pt_a, pt_b), product
    else:
        above, below = pairs - product, product if function == "R2" else np.full_like(pairs, AREA**2)
    with np.errstate(invalid="ignore", divide="ignore"):
        if reduce == "sum":
            return by_difference(above) / by_difference(below)
        return by_difference(np.where(below != 0, above / below, 0)) / by_difference(below != 0)
