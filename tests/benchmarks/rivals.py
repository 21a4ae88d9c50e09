"""What hepcorr is timed against."""

import awkward as ak
import numba
import numpy as np
import uproot

from tests.benchmarks.jobs import GAPS, WIDTH


def bare_read(path, branches):
    with uproot.open(path) as file:
        return file["events"].arrays(branches)


def awkward_power_sums(tracks):
    """The standard job's power sums, with a mask and `ak.sum` for each window and power.

    It stops there, and so is spared the tuple sums, their products and the errors.
    """
    kept = (tracks.pt > 0.2) & (tracks.pt < 2)
    eta, charge, pt = tracks.eta[kept], tracks.charge[kept], ak.values_astype(tracks.pt[kept], np.float64) - 0.6
    sums = []
    for gap in GAPS:
        for low in (-gap / 2 - WIDTH, gap / 2):
            inside = (eta >= low) & (eta < low + WIDTH)
            x = power = pt[inside]
            sums += [ak.num(x), ak.sum(charge[inside] > 0, axis=1), ak.sum(x, axis=1)]
            for _ in range(4):
                power = power * x
                sums.append(ak.sum(power, axis=1))
    return sums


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
    offsets = np.concatenate([[0], np.cumsum(ak.num(tracks))])
    return _pair_loop(offsets, *(np.asarray(ak.flatten(tracks[name])) for name in ("eta", "phi", "charge")))


def sparkx_events(tracks):
    from sparkx.Particle import Particle

    def particle(pt):
        made = Particle()
        made.px, made.py, made.weight = pt, 0.0, 1.0
        return made

    return [[particle(pt) for pt in event] for event in tracks.pt.tolist()]


def sparkx_correlations(events):
    """Orders 1 to 8, with no errors. sparkx is under the GPL, and is called from here alone."""
    from sparkx.MultiParticlePtCorrelations import MultiParticlePtCorrelations

    return MultiParticlePtCorrelations(max_order=8).mean_pT_correlations(events, compute_error=False)
