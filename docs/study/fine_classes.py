"""Makes the table of docs/validation.md: the pulls of averages over many small fine classes."""

import argparse
import warnings

import awkward as ak
import numpy as np

import hepcorr
from hepcorr.toy import Toy

TOY = Toy()
A, B, WHOLE = (-1.2, 0), (0, 1.2), (-1, 1)
OBSERVABLES = {
    "kappa": {"kind": "net_charge", "orders": [4], "scan": {"widths": [2]}},
    "B": {"kind": "balance", "orders": [2, 4], "scan": {"gaps": [0], "width": 1.2}},
    "map": {"kind": "pair", "function": "B2", "bins": {"eta": [4, *WHOLE], "phi": 4}},
}
POINTS = {
    "κ₄": ("kappa", {"order": 4}),
    "B₂": ("B", {"order": 2}),
    "B₄": ("B", {"order": 4}),
    "B₂ map at the origin": ("map", {"deta": 0, "dphi": 0}),
}


def truths():
    """The toy's clusters are even in φ, so the map's origin is B₂ within one cell of η, spread over the turn."""
    cells = [(low, low + 0.5) for low in np.arange(*WHOLE, 0.5)]
    generated = TOY.events(1_000_000, seed=0).trk_eta
    triggers = np.histogram(ak.flatten(generated).to_numpy(), len(cells), WHOLE)[0]
    origin = np.average([TOY.balance(2, a=cell, b=cell) for cell in cells], weights=triggers) / (0.5 * 2 * np.pi)
    return [TOY.net_charge(4, WHOLE), TOY.balance(2, a=A, b=B), TOY.balance(4, a=A, b=B), origin]


def sample(n_classes, size, seed):
    """For the plain and then the unbiased average: the value, the error and the verdict of each point."""
    events, number = TOY.events(n_classes * size, seed=seed), np.arange(n_classes * size)
    tracks = ak.zip({name: events[f"trk_{name}"] for name in ("eta", "phi", "charge")})
    classes = {"by": "fine", "edges": [0, n_classes], "step": 1, "min_events": size}
    analysis = hepcorr.Analysis({"version": 1, "classes": classes, "observables": OBSERVABLES})
    sums = analysis.fill(particles=tracks, events={"fine": number % n_classes}, event_id=number + seed * len(number))
    return [
        [[get(name, **at).item() for name, at in POINTS.values()] for get in (own.values, own.errors, own.reliable)]
        for own in (sums.result(classes={"unbiased": unbiased}) for unbiased in (False, True))
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--classes", type=int, default=400)
    parser.add_argument("--sizes", type=int, nargs="+", default=[100, 30], help="events in a fine class")
    options = parser.parse_args()
    warnings.simplefilter("ignore", hepcorr.HepcorrWarning)
    truth = truths()
    print(f"| events in a fine class | average | {' | '.join(POINTS)} |\n|{' --- |' * (len(POINTS) + 2)}")
    for size in options.sizes:
        found = np.array([sample(options.classes, size, 1000 * size + k) for k in range(options.samples)])
        for name, (values, errors, reliable) in zip(("plain", "unbiased"), found.transpose(1, 2, 0, 3), strict=True):
            pulls = (values - truth) / errors
            figures = np.nanmean(pulls, axis=0), np.sqrt(np.nanmean(pulls**2, axis=0)), 100 * reliable.mean(axis=0)
            cells = ("{:.2f} / {:.2f} / {:.0f}".format(*own) for own in zip(*figures, strict=True))
            print(f"| {size} | {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
