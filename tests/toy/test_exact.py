"""The closed forms against limits and integrals that can be done another way."""

import math

import pytest
from scipy import integrate, stats

from hepcorr.toy import Toy

ALL = (-math.inf, math.inf)
GAP = {"a": (-1.0, -0.2), "b": (0.2, 1.5)}


def landing(toy, spread, in_a, in_b):
    def chance(center):
        p_a, p_b = (stats.norm.cdf(hi, center, spread) - stats.norm.cdf(lo, center, spread) for lo, hi in GAP.values())
        return p_a**in_a * p_b**in_b

    low, high = toy.centers
    return integrate.quad(chance, low, high, points=[*GAP["a"], *GAP["b"]], epsabs=0, epsrel=1e-12)[0] / (high - low)


@pytest.mark.parametrize("spread", [0.1, 0.6, 5])
def test_b2_is_the_chance_to_find_the_partner(spread):
    toy = Toy(spread=spread)
    assert toy.balance(2, **GAP) == pytest.approx(landing(toy, spread, 1, 1) / landing(toy, spread, 0, 1), rel=1e-10)


def test_b4_of_quartets():
    toy = Toy(clusters={2: 3, 4: 2}, spread={2: 0.3, 4: 0.7})
    f1 = 3 * landing(toy, 0.3, 0, 1) + 2 * 2 * landing(toy, 0.7, 0, 1)
    f2 = f1**2 + 2 * 2 * landing(toy, 0.7, 0, 2)
    assert toy.balance(4, **GAP) == pytest.approx(2 * 2 * landing(toy, 0.7, 2, 2) / f2, rel=1e-10)


@pytest.mark.parametrize("ordering", ["symmetric", "conditional"])
@pytest.mark.parametrize("order", [2, 4, 6, 8, 10])
def test_sum_rule(order, ordering):
    toy = Toy(clusters={2: 2, 10: 0.5}, volume_ratio=4)
    b = ALL if ordering == "symmetric" else (0, 1)
    assert toy.balance(order, a=ALL, b=b, norm="cumulant", ordering=ordering) == pytest.approx(1, rel=1e-10)
    assert toy.net_charge(order, ALL) == 0


def test_pairs_have_no_b4():
    pairs = Toy(clusters={2: 3000})
    assert pairs.balance(4, **GAP) == pairs.balance(10, **GAP, ordering="conditional") == 0
    assert math.isnan(pairs.balance(4, **GAP, norm="cumulant"))


def test_a_skewed_multiplicity_gives_pairs_a_conditional_b4_across_any_gap():
    toy, far = Toy(clusters={2: 5}, spread=0.1, volume_ratio=10), {"a": (-2, -1), "b": (1, 2)}
    assert toy.balance(4, **far, ordering="conditional") < -0.05
    # The symmetric form keeps only the volume's variance, times the balancing inside each window.
    square = math.log(10) / 2 * 11 / 9  # ⟨volume²⟩
    inside = toy.balance(2, a=far["a"], b=far["a"])
    assert toy.balance(4, **far) == pytest.approx((square - 1) / square * inside**2 / 3, rel=1e-10)


@pytest.mark.parametrize("order", [1, 2, 3, 4, 7, 12, 20])
def test_with_no_decays_correlators_are_moments_of_the_temperature(order):
    toy = Toy(temperature=0.5, temperature_fluctuation=0.25, cluster_fluctuation=0, volume_ratio=1000)
    # The central moments of a gamma distribution with mean 1.
    moments = [1, 0]
    for n in range(1, order):
        moments.append(n * 0.25**2 * (moments[n] + moments[n - 1]))
    assert toy.correlator(order, **GAP) == pytest.approx(moments[order], rel=1e-10, abs=1e-16)
    cumulant = math.factorial(order - 1) * 0.25 ** (2 * order - 2) * (order > 1)
    # A high cumulant is a small difference of moments.
    tolerance = 1e-10 if order <= 12 else 1e-7
    assert toy.correlator(order, **GAP, cumulant=True) == pytest.approx(cumulant, rel=tolerance, abs=1e-16)


def test_a_gap_removes_decays_and_keeps_the_temperature():
    toy = Toy(spread=0.1)
    thermal = (2 * toy.temperature * toy.temperature_fluctuation) ** 2
    assert toy.correlator(2, a=(0, 1), b=(0, 1)) > 1.5 * thermal
    assert toy.correlator(2, a=(-2, -1), b=(1, 2)) == pytest.approx(thermal, rel=1e-10)


@pytest.mark.parametrize("order", range(1, 9))
def test_pairs_that_straddle_the_edge_give_a_skellam_net_charge(order):
    toy = Toy(clusters={2: 5}, centers=(-10, 10), spread=0.5)
    # Two Gaussians with one centre are 2σ/√π apart on average.
    straddling = 5 / 20 * 2 * 0.5 / math.sqrt(math.pi)
    assert toy.net_charge(order, (0, math.inf)) == pytest.approx(0 if order % 2 else straddling, rel=1e-10)


def test_a_narrow_class_has_a_fixed_volume():
    found = Toy(clusters={4: 2}, volume_ratio=4).balance(4, **GAP, cent=(49.9999, 50.0001))
    assert found == pytest.approx(Toy(clusters={4: 2 * math.log(4) / 1.5}).balance(4, **GAP), rel=1e-9)


def test_a_window_with_no_particles_gives_nan():
    assert math.isnan(Toy().balance(2, a=(0, 1), b=(90, 91)))
    assert math.isnan(Toy().correlator(2, a=(0, 1), b=(90, 91)))


def test_a_range_of_pt():
    toy = Toy(volume_ratio=3)
    for order in 2, 5:
        assert toy.correlator(order, **GAP, pt=(0, math.inf)) == pytest.approx(toy.correlator(order, **GAP), rel=1e-9)

    # With no cluster in both windows, only the event's T correlates a pair.
    toy, low, high = Toy(spread=0.01, cluster_fluctuation=0), 0.2, 1.0

    def over_events(function):
        return stats.gamma(25, scale=0.3 / 25).expect(function, epsabs=0, epsrel=1e-11, lb=0.01, ub=2)

    def moment(temperature, function):
        return integrate.quad(lambda pt: function(pt) * stats.gamma.pdf(pt, 2, scale=temperature), low, high)[0]

    mean = over_events(lambda t: moment(t, lambda pt: pt)) / over_events(lambda t: moment(t, lambda pt: 1))
    pairs = over_events(lambda t: moment(t, lambda pt: 1) ** 2)
    expected = over_events(lambda t: moment(t, lambda pt: pt - mean) ** 2) / pairs
    assert toy.correlator(2, **GAP, pt=(low, high)) == pytest.approx(expected, rel=1e-7)
