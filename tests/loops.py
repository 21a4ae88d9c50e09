"""The definitions written out as nested loops over exact fractions. Shares no code or method with the package."""

import itertools
import math
import random
from fractions import Fraction
from types import SimpleNamespace

import awkward as ak
import numpy as np

import hepcorr

PARTICLE_COLUMNS = ("pt", "eta", "phi", "charge", "w")


def random_events(seed, n_events=12, most=6, charges=(-1, 1), weighted=False):
    """Small events, some empty, with many tracks on the edges of windows. All numbers are exact in binary."""
    rng = random.Random(seed)

    def particle():
        return SimpleNamespace(
            pt=Fraction(rng.randint(8, 160), 64),
            eta=Fraction(rng.randint(-6, 6), 4),
            phi=Fraction(rng.randint(-200, 200), 64),
            charge=rng.choice(charges),
            w=Fraction(rng.randint(4, 16), 8) if weighted else 1,
        )

    return [
        SimpleNamespace(
            particles=[particle() for _ in range(rng.choice([0, rng.randint(1, most), most]))],
            W=Fraction(rng.choice([-1, 3, 4, 5, 8]), 4) if weighted else Fraction(1),
        )
        for _ in range(n_events)
    ]


def as_arrays(events):
    counts = [len(event.particles) for event in events]
    flat = {name: np.array([float(getattr(p, name)) for e in events for p in e.particles]) for name in PARTICLE_COLUMNS}
    return {
        "particles": {name: ak.unflatten(values, counts) for name, values in flat.items()},
        "events": {"W": np.array([float(event.W) for event in events])},
    }


def analyse(events, observables, **sections):
    if any(event.W != 1 for event in events):
        sections["weights"] = {"event": "W", "particle": "w"}
        sections["accept"] = [*sections.get("accept", ()), "eventwise_weights"]  # these weights undo no losses
    analysis = hepcorr.Analysis({"version": 1, "observables": observables, **sections})
    return analysis.fill(**as_arrays(events), event_id=np.arange(len(events))).result()


def one(particle):
    return 1


def tuple_sum(event, picks):
    """`picks` has a cut and a variable for each place in the tuple."""
    options = [[(k, p.w * q(p)) for k, p in enumerate(event.particles) if cut(p)] for cut, q in picks]

    def descend(place, used):
        if place == len(options):
            return Fraction(1)
        return sum(value * descend(place + 1, (*used, k)) for k, value in options[place] if k not in used)

    return descend(0, ())


def divide(a, b):
    return a / b if b else math.nan


def mean(events, value):
    return divide(sum(event.W * value(event) for event in events), sum(event.W for event in events))


def moment(events, picks):
    return mean(events, lambda event: tuple_sum(event, picks))


def partitions(items):
    if not items:
        yield []
        return
    for rest in partitions(items[1:]):
        yield [[items[0]], *rest]
        for k in range(len(rest)):
            yield [*rest[:k], [items[0], *rest[k]], *rest[k + 1 :]]


def cumulant(picks, moment_of):
    """The sum over the partitions of the tuple's places."""
    known = {}

    def once(block):
        key = tuple(sorted(picks.index(pick) for pick in block))
        if key not in known:
            known[key] = moment_of(block)
        return known[key]

    return sum(
        (-1) ** (len(blocks) - 1) * math.factorial(len(blocks) - 1) * math.prod(map(once, blocks))
        for blocks in partitions(list(picks))
    )


def factorial_cumulant(events, picks):
    return cumulant(picks, lambda block: moment(events, block))


def raw_correlator(events, picks, average):
    counted = [(cut, one) for cut, _ in picks]
    if average == "inclusive":
        return divide(moment(events, picks), moment(events, counted))
    having = [event for event in events if tuple_sum(event, counted)]
    return mean(having, lambda event: tuple_sum(event, picks) / tuple_sum(event, counted))


def correlator(events, picks, deviates="exact", average="inclusive"):
    if deviates == "raw":
        return raw_correlator(events, picks, average)
    means = [raw_correlator(events, [pick], average) for pick in picks]
    if deviates == "exact":
        shifted = [(cut, lambda p, q=q, mu=mu: q(p) - mu) for (cut, q), mu in zip(picks, means, strict=True)]
        return raw_correlator(events, shifted, average)
    return sum(
        raw_correlator(events, list(itertools.compress(picks, chosen)), average)
        * math.prod(-mu for mu, taken in zip(means, chosen, strict=True) if not taken)
        for chosen in itertools.product([False, True], repeat=len(picks))
    )


def balance(events, order, in_a, in_b, sign=1, norm="moment", ordering="symmetric"):
    m = order // 2
    picks = {
        (side, s): (lambda p, inside=inside, s=s: inside(p) and p.charge * sign == s, one)
        for side, inside in enumerate((in_a, in_b))
        for s in (1, -1)
    }
    known = {}

    def placed(positive):
        key = tuple(sorted((int(place >= m), 1 if place in positive else -1) for place in range(order)))
        if key not in known:
            known[key] = factorial_cumulant(events, [picks[k] for k in key])
        return known[key]

    total = 0
    for k in range(m + 1):
        symmetric = ordering == "symmetric" and order > 2
        placements = list(itertools.combinations(range(order), k)) if symmetric else [range(k)]
        average = sum(map(placed, placements)) / len(placements)
        total += (-1) ** (m - k) * math.comb(order, k) * average / (2 if k == m else 1)
    triggers = [picks[1, -1]] * m
    if not any(tuple_sum(event, triggers) for event in events):
        return math.nan
    below = moment(events, triggers) if norm == "moment" else factorial_cumulant(events, triggers)
    return divide(Fraction(2 * math.factorial(m), math.factorial(order)) * total, below)


def net_cumulant(events, picks):
    """From the generating function ∏ (1 + w (e^{qθ} − 1)): each block of places goes to one particle."""

    def net_moment(places):
        def together(block):
            return (lambda p: all(cut(p) for cut, _ in block)), (lambda p: math.prod(q(p) for _, q in block))

        return sum(moment(events, [together(block) for block in blocks]) for blocks in partitions(places))

    return cumulant(picks, net_moment)


def assert_equal(value, exact, scale=1e-11):
    np.testing.assert_allclose(value, np.array(exact, dtype=float), rtol=1e-9, atol=scale)
