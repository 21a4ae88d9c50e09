"""The toy's observables in the limit of infinitely many events.

Clusters are Poisson, so at a fixed volume and temperature the logarithm of an event's generating function is the
mean number of clusters times (one cluster's generating function − 1). Within a cluster at a given centre the
particles are independent, which leaves one integral over the centre.

The sums over charges are written out here and not shared with the observables: this is what they are tested against.
"""

import math
from collections.abc import Iterator

import numpy as np

from hepcorr.algebra import series
from hepcorr.algebra.series import Basis
from hepcorr.arrays import Floats
from hepcorr.toy import quadrature
from hepcorr.toy.check import Window
from hepcorr.toy.model import PAIRS, Model, spread_of, volume


def balance(model: Model, order: int, a: Window, b: Window, norm: str, ordering: str, cent: Window) -> float:
    m = order // 2
    # The variables count A+, A−, B+ and B−.
    basis = Basis.below((i, m - i, j, m - j) for i in range(m + 1) for j in range(m + 1 - i))
    per_volume = np.zeros(len(basis))
    for size, mean, landing in landings(model, a, b, m, m):
        for k, (a_plus, a_minus, b_plus, b_minus) in enumerate(basis.monomials[1:], start=1):
            tuples = math.perm(size // 2, a_plus + b_plus) * math.perm(size // 2, a_minus + b_minus)
            ways = tuples / series.factorial(basis.monomials[k])
            per_volume[k] += mean * ways * landing[a_plus + a_minus, b_plus + b_minus]
    cumulants = _over_volumes(model, cent, basis, per_volume)

    def cumulant(in_a: int, in_b: int) -> float:
        """F with these numbers of positive particles."""
        powers = (in_a, m - in_a, in_b, m - in_b)
        return float(cumulants[basis.index[powers]]) * series.factorial(powers)

    total = 0.0
    for k in range(m + 1):
        if ordering == "conditional":
            placements = math.comb(order, k) * cumulant(k, 0)
        else:
            placements = sum(math.comb(m, i) * math.comb(m, k - i) * cumulant(i, k - i) for i in range(k + 1))
        total += (-1) ** (m - k) * placements * (0.5 if k == m else 1)

    triggers = cumulants[[basis.index[0, 0, 0, k] for k in range(m + 1)]]
    if norm == "moment":
        triggers = series.exp(Basis.below([(m,)]), triggers)
    denominator = float(triggers[m]) * math.factorial(m)
    return 2 * math.factorial(m) / math.factorial(order) * total / denominator if denominator else math.nan


def correlator(
    model: Model, order: int, a: Window, b: Window, cumulant: bool, cent: Window, pt: Window | None
) -> float:
    highest = (order - order // 2, order // 2)
    basis = Basis.below([highest])
    factorials = np.array([float(series.factorial(powers)) for powers in basis.monomials])
    counts = np.zeros(len(basis))
    for size, mean, landing in landings(model, a, b, *highest):
        tuples = np.array([float(math.perm(size, int(degree))) for degree in basis.degrees])
        counts += mean * tuples * landing[tuple(basis.powers.T)] / factorials
    counts[0] = 0

    # Given the event's factor 1 + x and the cluster's 1 + y on T, the particles of a cluster are independent.
    degree = order if pt is None else quadrature.CUT_DEGREE
    x, x_weights = quadrature.gamma(model.temperature_fluctuation, degree)
    y, y_weights = quadrature.gamma(model.cluster_fluctuation, degree)
    if pt is None:
        # pT is independent of η and of the multiplicity, so μ = 2T in every window, and ΔpT / 2T averages to this.
        deviate = x[:, None] + y + x[:, None] * y
        passing = np.ones_like(deviate)
    else:
        passing, summed = in_pt_range(model.temperature * np.outer(1 + x, 1 + y), pt)
        mean_pt = (x_weights @ summed @ y_weights) / (x_weights @ passing @ y_weights)
        deviate = (summed - mean_pt * passing) / (2 * model.temperature)

    def mean_tuples(per_particle: Floats) -> Floats:
        per_volume = counts[:, None] * (per_particle ** basis.degrees[:, None, None] @ y_weights)
        return np.asarray(series.exp(basis, _over_volumes(model, cent, basis, per_volume)) @ x_weights)

    # Tuples are weighted equally, so both sums are averaged over events before they are divided.
    numerator, denominator = mean_tuples(deviate), mean_tuples(passing)
    if not denominator.all():
        return math.nan
    moments = numerator / denominator / factorials
    value = (series.log(basis, moments) if cumulant else moments)[-1] * factorials[-1]
    return float(value) * (2 * model.temperature) ** order


def in_pt_range(temperature: Floats, pt: Window) -> tuple[Floats, Floats]:
    """The share of the spectrum pT exp(−pT / T) that is in the range, and its part of the mean pT."""
    u = (np.reshape(pt, (2, 1, 1)) / temperature).clip(max=1e4)  # an infinite edge has nothing above it
    above, pt_above = (1 + u) * np.exp(-u), temperature * (2 + 2 * u + u * u) * np.exp(-u)
    return above[0] - above[1], pt_above[0] - pt_above[1]


def net_charge(model: Model, order: int, window: Window, species: str, cent: Window) -> float:
    # A pair gives (1 + p (e^θ − 1)) (1 + p (e^−θ − 1)) = 1 + (p − p²) (2 cosh θ − 2) if both its particles count. If
    # one does, which has either sign, it gives 1 + p / 2 (2 cosh θ − 2).
    counted = [sum(species == "all" or abs(x) == PAIRS[species][0] for x in PAIRS[name][:2]) for name in model.species]
    _, one, both = np.bincount(counted, list(model.species.values()), minlength=3)
    basis = Basis.below([(order,)])
    cosh = np.array([2 / math.factorial(k) if k and k % 2 == 0 else 0.0 for k in range(order + 1)])
    per_volume = np.zeros(len(basis))
    for size, mean in model.clusters.items():
        spread = spread_of(model, size)
        center, weights = quadrature.centers(model.centers, spread, [window])
        p = quadrature.acceptance(center, spread, window)
        power, per_pair = cosh, both * p * (1 - p) + one * p / 2
        for pairs in range(1, order // 2 + 1):
            per_volume += mean * math.comb(size // 2, pairs) * (weights @ per_pair**pairs) * power
            power = series.product(basis, power, cosh)
    return float(_over_volumes(model, cent, basis, per_volume)[order]) * math.factorial(order)


def landings(model: Model, a: Window, b: Window, in_a: int, in_b: int) -> Iterator[tuple[int, float, Floats]]:
    """Each size, its mean number, and the chance [i, j] that i given particles of a cluster land in A and j in B."""
    for size, mean in model.clusters.items():
        spread = spread_of(model, size)
        center, weights = quadrature.centers(model.centers, spread, [a, b])
        p_a = quadrature.acceptance(center, spread, a) ** np.arange(in_a + 1)[:, None]
        p_b = quadrature.acceptance(center, spread, b) ** np.arange(in_b + 1)[:, None]
        yield size, mean, (p_a * weights) @ p_b.T


def _over_volumes(model: Model, cent: Window, basis: Basis, per_volume: Floats) -> Floats:
    """log ⟨exp(volume × per_volume)⟩. The mean volume is kept out of the exp, where large counts would cancel."""
    if model.volume_ratio == 1:
        return per_volume
    # The volume is an exponential, and this degree reaches rounding for its 20th power at the largest ratio.
    nodes, weights = quadrature.uniform(*cent, degree=127)
    volumes = volume(model, nodes)
    mean = float(volumes @ weights)
    return mean * per_volume + series.log(basis, series.exp(basis, per_volume[..., None] * (volumes - mean)) @ weights)
