"""`weights.occupancy` with a given r(N): its sums against nested loops, and its weights against the truth."""

import functools
import itertools
import math
from types import SimpleNamespace

import awkward as ak
import numpy as np
import pytest

import hepcorr
from tests import loops
from tests.loops import one

SLOPE = -0.1
SCAN = {"gaps": [0], "width": 1.5}
MAP = {"hist": {"edges": [[0, 1, 3]], "values": [0.5, 0.8]}, "axes": ["pt"]}


def power_law(middle):
    return {"hist": {"edges": [[0, 2, 4]], "values": [(1 / middle) ** SLOPE, (3 / middle) ** SLOPE]}}


def minus_log_r(k, rest):
    n = k
    for _ in range(40):
        n = k + rest / (n / 4) ** SLOPE
    return -SLOPE * math.log(n / 4), n


def factors(ms, k):
    """For each track in a tuple of k, as docs/detector.md gives them, with derivatives from differences."""
    total, outside, step = sum(ms), 1 - k / len(ms), 1e-3
    (below, n_below), (at, n), (above, n_above) = (minus_log_r(k, total * outside + own) for own in (-step, 0, step))
    first, second = (above - below) / (2 * step), (above - 2 * at + below) / step**2
    noise = sum(m * (m - math.exp(-at)) for m in ms) * outside
    noise /= 1 + abs(noise) * ((n_above - n_below) / (2 * step * n)) ** 2
    return [math.exp(at - noise / 2 * (second + k * first**2) - k * first * (m - total / len(ms))) for m in ms]


def hypotheses(particle, identify):
    """Each with its weight from `identify` and the map. Heavy ones have the charge, and light ones none."""
    efficiency = 0.5 if particle.pt < 1 else 0.8
    each = [(particle.charge, particle.phi / 4 + 0.75), (0, 0.5)] if identify else [(particle.charge, 1)]
    return [(SimpleNamespace(**vars(particle) | {"charge": q}), float(u) / efficiency) for q, u in each]


def tuple_sum(event, picks, identify):
    if len(picks) > len(event.particles) or not picks:
        return float(not picks)
    rows = [hypotheses(particle, identify) for particle in event.particles]
    by_size = factors([sum(m for _, m in own) for own in rows], len(picks))
    terms = [
        [sum(p.w * m * f * q(p) for p, m in own if cut(p)) for own, f in zip(rows, by_size, strict=True)]
        for cut, q in picks
    ]
    return sum(
        math.prod(own[k] for own, k in zip(terms, chosen, strict=True))
        for chosen in itertools.permutations(range(len(rows)), len(picks))
        if len({event.particles[k].track for k in chosen}) == len(chosen)
    )


def in_a(p):
    return -1.5 <= p.eta < 0


def in_b(p):
    return 0 <= p.eta < 1.5


def anywhere(p):
    return True


def charge(p):
    return p.charge


def pt(p):
    return p.pt


@pytest.mark.filterwarnings("ignore::hepcorr.HepcorrWarning")
@pytest.mark.parametrize("reduction", ["numba", "awkward"])
@pytest.mark.parametrize("exclusive", [False, True])
def test_every_kind_of_series_agrees_with_nested_loops(monkeypatch, reduction, exclusive):
    events = loops.random_events(3, n_events=14, weighted=True)
    for event in events:
        for k, particle in enumerate(event.particles):
            particle.track = max(k, 1) if exclusive else k
    monkeypatch.setattr(loops, "tuple_sum", functools.partial(tuple_sum, identify=exclusive))
    arrays = loops.as_arrays(events)
    arrays["particles"]["track"] = ak.Array([[p.track for p in event.particles] for event in events])
    identify = {
        "species": {"heavy": "321 * charge", "light": 111},
        "weights": {"heavy": "phi / 4 + 0.75", "light": 0.5},
    }
    config = {
        "version": 1,
        "reduction": reduction,
        "weights": {"event": "W", "particle": "w", "efficiency": MAP, "occupancy": power_law(4)},
        "accept": ["eventwise_weights"],
        "observables": {
            "F": {"kind": "factorial", "orders": [1, 2, 3]},
            "f": {"kind": "factorial", "orders": [3], "form": "moment"},
            "B": {"kind": "balance", "orders": [2, 4], "scan": SCAN},
            "kappa": {"kind": "net_charge", "orders": [1, 2, 3]},
            "split": {"kind": "net_charge", "orders": [3], "split": True},
            "across": {"kind": "net_charge", "orders": [2], "scan": SCAN},
            "C": {"kind": "correlator", "variable": "pt", "orders": [2, 3]},
            "E": {"kind": "correlator", "variable": "pt", "orders": [2], "average": "eventwise"},
            "R": {"kind": "pair", "function": "R2", "bins": {"eta": [1, -2, 2], "phi": 1}},
        },
    } | ({"identify": identify, "made_of": ["track"]} if exclusive else {})
    result = hepcorr.Analysis(config).fill(**arrays, event_id=np.arange(len(events))).result()

    def agrees(name, *expected):
        np.testing.assert_allclose(result.values(name).ravel(), expected, rtol=1e-6)

    counts, charges = [(anywhere, one)] * 3, [(anywhere, charge)] * 3
    agrees("F", *(loops.factorial_cumulant(events, counts[:k]) for k in (1, 2, 3)))
    agrees("f", loops.moment(events, counts))
    agrees("B", *(loops.balance(events, k, in_a, in_b) for k in (2, 4)))
    agrees("kappa", *(loops.net_cumulant(events, charges[:k]) for k in (1, 2, 3)))
    agrees("split", loops.net_cumulant(events, charges))
    agrees("across", loops.net_cumulant(events, [(in_a, charge), (in_b, charge)]))
    agrees("C", *(loops.correlator(events, [(anywhere, pt)] * k) for k in (2, 3)))
    agrees("E", loops.correlator(events, [(anywhere, pt)] * 2, average="eventwise"))
    agrees("R", loops.moment(events, counts[:2]) / loops.moment(events, counts[:1]) ** 2 - 1)


def poisson_cumulants(mean, orders, **sections):
    """Of independent particles, over the error of a million events. Each number of tracks is one event, weighted by its
    chance."""
    true = np.arange(max(1, int(mean - 10 * mean**0.5)), int(mean + 12 * mean**0.5))[:, None]
    found, efficiency = np.arange(true.max() + 1), 0.5 * (true / mean) ** SLOPE
    log_factorial = np.append(0, np.cumsum(np.log(found[1:].astype(np.longdouble))))
    log = true * np.log(mean) - mean - log_factorial[found] - log_factorial[(true - found).clip(0)]
    chance = (np.exp(log + found * np.log(efficiency) + (true - found) * np.log1p(-efficiency)) * (found <= true)).sum(
        0
    )
    found, chance = found[chance > 1e-25], chance[chance > 1e-25].astype(np.float64)
    config = {"version": 1, "observables": {"F": {"kind": "factorial", "orders": orders}}}
    config["weights"] = {"event": "W", "efficiency": MAP, "occupancy": power_law(mean)} | sections
    tracks = {"pt": ak.unflatten(np.full(found.sum(), 0.5), found)}
    result = hepcorr.Analysis(config).fill(particles=tracks, events={"W": chance}).result()
    return result.values("F") / [math.sqrt(math.factorial(k) * (2 * mean) ** k / 1e6) for k in orders], result


@pytest.mark.filterwarnings("ignore::hepcorr.HepcorrWarning")
@pytest.mark.parametrize(("mean", "allowed"), [(16, 2), (200, 0.1), (1500, 0.01)])
def test_independent_particles_get_no_cumulants(mean, allowed):
    assert poisson_cumulants(mean, [2], occupancy=None)[0] < -60
    assert np.abs(poisson_cumulants(mean, [2, 3, 4, 6])[0]).max() < allowed


@pytest.mark.filterwarnings("ignore::hepcorr.HepcorrWarning")
def test_orders_that_rounding_would_spoil_are_withheld():
    values, result = poisson_cumulants(1500, [6, 12])
    assert np.isnan(values).tolist() == [False, True]
    assert "occupancy_rounding" in [own.code for own in result.diagnostics]


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"efficiency": MAP | {"purity": MAP}, "occupancy": power_law(4)}, "background species"),
        ({"occupancy": {"hist": {"edges": [[0, 9]], "values": [1]}}}, "at least two bins"),
        ({"occupancy": {"file": "none.root", "name": "r", "edges": [0, 9]}}, "run `hepcorr efficiency`"),
    ],
)
def test_refusals(weights, message):
    with pytest.raises(hepcorr.HepcorrError, match=message):
        hepcorr.Analysis({"version": 1, "weights": weights, "observables": {"F": {"kind": "factorial", "orders": [2]}}})
