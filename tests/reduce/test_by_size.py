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
    return {"hist": {"edges": [[0.5, 1.5, 2.5]], "values": [(1 / middle) ** SLOPE, (2 / middle) ** SLOPE]}}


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
@pytest.mark.parametrize("k", [1, 2])
def test_particles_that_do_not_count_are_corrected_too(k):
    """Each event has k of them, beside a mean of 4 that count. They crowd it as tracks do."""
    true, found = np.tril_indices(25)
    efficiency = 0.5 * ((true + k) / 4) ** SLOPE
    chance = np.array([math.comb(n, j) * 4.0**n / math.factorial(n) for n, j in zip(true, found, strict=True)])
    chance *= np.exp(-4) * efficiency**found * (1 - efficiency) ** (true - found)
    # The map's 0.8 is their efficiency at N = 4. If one is lost, the event has no tuple.
    with_tuple = chance * (efficiency / 0.5 * 0.8) ** k
    config = {
        "version": 1,
        "weights": {"event": "W", "efficiency": MAP, "occupancy": power_law(4) | {"particles": "pt < 1"}},
        "observables": {"f": {"kind": "factorial", "orders": [k], "form": "moment", "particles": "pt > 1"}},
    }
    arrays = {"pt": ak.Array([[0.5] * n + [2.0] * k for n in found] + [[]])}
    result = hepcorr.Analysis(config).fill(particles=arrays, events={"W": [*with_tuple, 1 - with_tuple.sum()]}).result()
    assert result.values("f")[0] == pytest.approx(math.factorial(k), rel=0.005)  # any track is 0.4% low at this N


@pytest.mark.filterwarnings("ignore::hepcorr.HepcorrWarning")
def test_only_the_orders_and_classes_that_rounding_would_spoil_are_withheld():
    counts = np.random.default_rng(1).poisson(np.tile([20, 1500], 300))
    arrays = {"particles": {"pt": ak.unflatten(np.full(counts.sum(), 0.5), counts)}, "events": {"n": counts}}
    config = {
        "version": 1,
        "classes": {"by": "n", "edges": [0, 100, 9000]},
        "observables": {"F": {"kind": "factorial", "orders": [6, 11]}},
    }
    flat = {"weights": {"occupancy": {"hist": {"edges": [[0, 9, 99]], "values": [1, 1]}}}}
    exact, result = (hepcorr.Analysis(own).fill(**arrays).result() for own in (config, config | flat))
    accepted = result.sums.result(accept=["occupancy_rounding", "unreliable_points"])
    off = np.abs(accepted.values("F") - exact.values("F")) > 0.01 * exact.errors("F")
    assert off.tolist() == np.isnan(result.values("F")).tolist() == [[False, False], [False, True]]


def given(edges, r):
    return {"occupancy": {"hist": {"edges": [list(edges)], "values": list(r)}}}


@pytest.mark.filterwarnings("ignore::hepcorr.HepcorrWarning")
def test_a_smooth_r_from_elsewhere_may_be_rounded():
    rounded = given(np.arange(0.5, 500), np.round((np.arange(1, 500) / 200) ** SLOPE, 3))
    assert abs(poisson_cumulants(200, [2], **rounded)[0]) < 0.01 * abs(poisson_cumulants(200, [2], occupancy=None)[0])


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"efficiency": MAP | {"purity": MAP}, "occupancy": power_law(4)}, "background species"),
        (given([0, 9], [1]), "at least two bins"),
        (given([0, 8, 12, 16, 24, 60], [1.1, 1.05, 1.02, 0.98, 0.93]), "too wide"),
        (given(range(3, 9), [1.05, 1.06, 1.02, 1.04, 1.01]), "too uneven"),
        ({"occupancy": {"file": "none.root", "name": "r", "edges": [0, 9]}}, "run `hepcorr efficiency`"),
    ],
)
def test_refusals(weights, message):
    with pytest.raises(hepcorr.HepcorrError, match=message):
        hepcorr.Analysis({"version": 1, "weights": weights, "observables": {"F": {"kind": "factorial", "orders": [2]}}})
