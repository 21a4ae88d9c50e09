"""What hepcorr is timed against."""

import itertools
import math
import operator

import awkward as ak
import numba
import numpy as np
import uproot

from hepcorr.read.root.ttree import libdeflate
from tests.benchmarks.jobs import GAPS, WIDTH

# Which of uproot's ways to reach a local file is faster depends on the machine.
SOURCES = {"handler": uproot.MultithreadedFileSource, "use_threads": False}, {"handler": uproot.MemmapSource}


def fastest_read(path, branches, source=SOURCES[0]):
    """Basket by basket, so that nothing is joined, and with the library that hepcorr has uproot unpack ZLIB with."""
    with libdeflate(), uproot.open(path, array_cache=None, **source) as file:
        tree = file["events"]
        for branch in map(tree.__getitem__, branches):
            for number in range(branch.num_baskets):
                branch.basket(number).array()


def tuple_sums(values, order):
    """By Newton's identities, with no guard against cancellation. No event may be empty."""
    q, counts = np.asarray(ak.flatten(values), np.float64), np.asarray(ak.num(values))
    starts = np.cumsum(counts) - counts
    sums = [np.add.reduceat(power, starts) for power in itertools.accumulate([q] * order, operator.mul)]
    sets = [np.ones(len(counts))]
    for k in range(1, order + 1):
        sets.append(sum((-1) ** j * sums[j] * sets[k - 1 - j] for j in range(k)) / k)
    return np.stack([own * math.factorial(k) for k, own in enumerate(sets)], axis=1)


def _window_series(pt, charge, inside, m=5):
    """Each event's tuple sums over m!, of the deviates and of positive and negative particles."""
    x = pt[inside]
    x = x - ak.mean(x)
    powers = itertools.accumulate([x] * m, operator.mul)  # faster than x**k
    sums = [np.asarray(ak.sum(power, axis=1)) for power in powers]
    n, plus = np.asarray(ak.num(x)), np.asarray(ak.sum(charge[inside] > 0, axis=1))
    deviates, choose = [np.ones(len(n))], [np.ones((3, len(n)))]
    for k in range(1, m + 1):
        deviates.append(sum((-1) ** j * sums[j] * deviates[k - 1 - j] for j in range(k)) / k)
        choose.append(choose[-1] * (np.array([n, plus, n - plus]) - k + 1) / k)
    charges = np.array([choose[i][1] * choose[j][2] for i in range(m + 1) for j in range(m + 1 - i)])
    return np.array(deviates), np.array(choose)[:, 0], charges


def awkward_script(tracks):
    """The standard job with a mask and `ak.sum` for each window and power.

    It gives the pT correlators and the factorial moments behind B_n. It is spared the errors, and takes the mean first.
    """
    kept = (tracks.pt > np.float64(0.2)) & (tracks.pt < 2)
    eta, pt = (ak.values_astype(tracks[name][kept], np.float64) for name in ("eta", "pt"))
    charge = tracks.charge[kept]
    correlators, moments = [], []
    for gap in GAPS:
        masks = ((eta >= round(low, 12)) & (eta < round(low + WIDTH, 12)) for low in (-gap / 2 - WIDTH, gap / 2))
        a, b = (_window_series(pt, charge, inside) for inside in masks)
        correlators.append((a[0] * b[0]).sum(axis=1) / (a[1] * b[1]).sum(axis=1))
        moments.append(a[2] @ b[2].T / len(pt))
    return np.transpose(correlators)[1:], moments


@numba.njit
def _pair_loop(offsets, eta, phi, charge):
    singles, pairs = np.zeros((2, 16, 36)), np.zeros((4, 31, 36))
    longest = np.diff(offsets).max()
    rows, columns, signs = np.empty(longest, np.int64), np.empty(longest, np.int64), np.empty(longest, np.int64)
    for event in range(len(offsets) - 1):
        n = 0
        for i in range(offsets[event], offsets[event + 1]):
            if -2.5 <= eta[i] < 2.5:
                rows[n], signs[n] = int((eta[i] + 2.5) * 16 / 5), charge[i] > 0
                columns[n] = min(int(phi[i] % (2 * np.pi) / (2 * np.pi) * 36), 35)
                singles[signs[n], rows[n], columns[n]] += 1
                n += 1
        for i in range(n):
            for j in range(i):  # each pair once; the other ordering is its mirror image
                turn = columns[i] - columns[j]
                pairs[2 * signs[i] + signs[j], rows[i] - rows[j] + 15, turn + 36 * (turn < 0)] += 1
    return singles, pairs


def pair_loop(tracks):
    """The counts for R2 in 16 × 36 cells, by a compiled loop over pairs, with no subsamples."""
    offsets = np.concatenate([[0], np.cumsum(np.asarray(ak.num(tracks)))])
    return _pair_loop(offsets, *(np.asarray(ak.flatten(tracks[name])) for name in ("eta", "phi", "charge")))


def sparkx_events(tracks):
    from sparkx.Particle import Particle

    def particle(pt, phi):
        made = Particle()
        made.px, made.py, made.weight = pt * math.cos(phi), pt * math.sin(phi), 1.0
        return made

    return [list(map(particle, *event)) for event in zip(tracks.pt.tolist(), tracks.phi.tolist(), strict=True)]


def sparkx_correlations(events):
    """Orders 1 to 8, with no errors. sparkx is under the GPL, and is called from here alone."""
    from sparkx.MultiParticlePtCorrelations import MultiParticlePtCorrelations

    return MultiParticlePtCorrelations(max_order=8).mean_pT_correlations(events, compute_error=False)


def sparkx_flow(events):
    from sparkx.flow.QCumulantFlow import QCumulantFlow

    return QCumulantFlow(n=2, k=4).integrated_flow(events)
