"""Makes the tables of docs/validation.md: how often a point is called reliable, and how often it then is 3σ off."""

import argparse
import functools
import operator
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import hepcorr
from hepcorr.toy import Toy

EVENTS, JOINED = 20_000, 10  # a large sample is so many small ones
ORDERS = [2, 3, 4, 5, 6, 7, 8]
GAPS, WIDTH, WIDTHS = [0, 0.4, 0.8], 1.2, [1, 3]
OBSERVABLES = {
    "B": {"kind": "balance", "orders": ORDERS[::2], "scan": {"gaps": GAPS, "width": WIDTH}},
    "pT": {"kind": "correlator", "orders": ORDERS, "scan": {"gaps": GAPS, "width": WIDTH}},
    "kappa": {"kind": "net_charge", "orders": ORDERS, "scan": {"widths": WIDTHS}},
}


TOYS = {
    "default": Toy(),
    "sparse": Toy(clusters={2: 0.4, 4: 0.3}),
    "uneven": Toy(clusters={2: 8, 6: 2}, spread={2: 0.3, 6: 0.8}, temperature_fluctuation=0.05, volume_ratio=10),
    "300 tracks": Toy(clusters={2: 37.5, 4: 56.25}),
}
PT_RANGES = {"300 tracks": (0.2, 2)}


def sums_of(folder, name, number):
    """One small sample. Its sums are kept, so that the tables can be made again without the events."""
    path, toy = folder / f"{name} {number}.npz", TOYS[name]
    cut = "{} < pt < {}".format(*PT_RANGES[name]) if name in PT_RANGES else None
    if not path.exists():
        columns = {column: f"trk_{column}" for column in ("pt", "eta", "charge")}
        config = {"version": 1, "input": {"particles": columns}, "select": {"particles": cut}}
        events = toy.events(EVENTS, seed=1_000_000 * list(TOYS).index(name) + number)
        hepcorr.Analysis(config | {"observables": OBSERVABLES}).fill(events).save(path)
    return path


def truth_of(case, name, together):
    """With a cut on pT, the charges have no closed form, and all samples together stand in for it."""
    toy, orders = TOYS[case], OBSERVABLES[name]["orders"]
    if case in PT_RANGES and name != "pT":
        return together.values(name)
    if name == "kappa":
        return [[toy.net_charge(n, (-width / 2, width / 2)) for width in WIDTHS] for n in orders]
    form = toy.balance if name == "B" else functools.partial(toy.correlator, pt=PT_RANGES.get(case))
    return [[form(n, a=(-gap / 2 - WIDTH, -gap / 2), b=(gap / 2, gap / 2 + WIDTH)) for gap in GAPS] for n in orders]


def verdicts(results, name, truth):
    """For each sample, order and scan position: whether the point is reliable, and whether it is off."""
    off = [abs(result.values(name) - truth) > 3 * result.errors(name) for result in results]
    return np.array([result.reliable(name) for result in results]), np.array(off)


def row(results, name, truth):
    """For each order, in percent of all points: reliable, reliable and off, and off."""
    reliable, off = verdicts(results, name, truth)
    shares = np.transpose([100 * flags.mean(axis=(0, 2)) for flags in (reliable, reliable & off, off)])
    cells = dict(zip(OBSERVABLES[name]["orders"], ("{:.0f} / {:.1f} / {:.1f}".format(*s) for s in shares), strict=True))
    return [cells.get(order, "") for order in ORDERS]


def worst_share(results, name, truth):
    """Of the points that pass, the largest share that is off, among the orders at which 50 or more pass."""
    reliable, off = verdicts(results, name, truth)
    passing, wrong = (flags.sum(axis=(0, 2)) for flags in (reliable, reliable & off))
    return max((wrong / passing.clip(1))[passing >= 50], default=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the sums of the samples")
    parser.add_argument("--samples", type=int, default=1000, help=f"of {EVENTS:,} events, for each toy")
    parser.add_argument("--toys", nargs="+", choices=TOYS, default=list(TOYS))
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", hepcorr.HepcorrWarning)
    tables = {EVENTS: [], JOINED * EVENTS: []}
    for case in options.toys:
        with ProcessPoolExecutor(options.workers) as pool:
            paths = list(pool.map(functools.partial(sums_of, options.folder, case), range(options.samples)))
        small = [hepcorr.load(path) for path in paths]
        groups = (small[first : first + JOINED] for first in range(0, len(small) - JOINED + 1, JOINED))
        large = [hepcorr.Result(functools.reduce(operator.add, (one.sums for one in group))) for group in groups]
        together = hepcorr.Result(functools.reduce(operator.add, (one.sums for one in large)))
        for name in OBSERVABLES:
            truth = truth_of(case, name, together)
            for rows, results in zip(tables.values(), (small, large), strict=True):
                rows.append([case, name, *row(results, name, truth), f"{worst_share(results, name, truth):.1%}"])
    for events, rows in tables.items():
        lines = [["toy", "", *(f"order {order}" for order in ORDERS), "worst"], ["---"] * (len(ORDERS) + 3), *rows]
        print(f"{events:,} events\n", *(f"| {' | '.join(line)} |" for line in lines), "", sep="\n")


if __name__ == "__main__":
    main()
