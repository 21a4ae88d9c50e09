"""Small results to draw, and the numbers in what was drawn."""

import itertools
from unittest import mock

import numpy as np
from click.testing import CliRunner
from matplotlib.text import Text

import hepcorr
from hepcorr.cli import main
from hepcorr.toy import Toy

# Unevenly spaced, so that bin centres would be wrong. The last gap holds no particle.
GAPS = [0, 0.2, 1, 30]
CLASSES = {"by": "cent", "edges": [0, 20, 60, 100]}


def balance(gaps=GAPS, orders=(2, 4), **scan):
    return {"kind": "balance", "orders": list(orders), "scan": {"gaps": gaps, "width": 1, **scan}}


def measure(observables, seed=1, count=3000, **more):
    events = Toy().events(count, seed=seed)
    particles = {name: events[f"trk_{name}"] for name in ("pt", "eta", "phi", "charge")}
    analysis = hepcorr.Analysis({"version": 1, "observables": observables, **more})
    identity = seed * count + np.arange(count)
    return analysis.fill(particles=particles, events={"cent": events.cent}, event_id=identity).result()


def points(container):
    """x, y and the half length of the vertical bars."""
    line, _, bars = container
    errors = [(high - low) / 2 for (_, low), (_, high) in bars[-1].get_segments()]
    return np.array([line.get_xdata(), line.get_ydata(), errors], dtype=float)


def assert_shows(container, x, values, errors):
    defined = np.isfinite(values)
    assert defined.any()
    np.testing.assert_allclose(points(container), np.array([x, values, errors])[:, defined], rtol=1e-6, atol=1e-14)


def boxes(ax, direction="y"):
    """For each series that has them, the low and high ends of its boxes."""
    found = [own for own in ax.collections if own.get_gid() == f"{direction} boxes"]
    return [np.array(own.get_segments())[:, :, "xy".index(direction)] for own in found]


def command(*arguments):
    return CliRunner().invoke(main, ["plot", *map(str, arguments)])


def stems(folder):
    pictures = {path.stem for path in folder.glob("*.png") if path.read_bytes().startswith(b"\x89PNG")}
    assert pictures == {path.stem for path in folder.glob("*.pdf") if path.read_bytes().startswith(b"%PDF")}
    return pictures


def overprinted(figure):
    """The pairs of texts whose boxes overlap, and those that leave the figure. Marks beside points do not count."""
    found, draw = {}, Text.draw

    def watched(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip("±?†"):
            found[text] = text.get_window_extent(renderer).padded(-0.05 * text.get_fontsize())

    with mock.patch.object(Text, "draw", watched):
        figure.draw_without_rendering()
    pairs = [(a.get_text(), b.get_text()) for a, b in itertools.combinations(found, 2) if found[a].overlaps(found[b])]
    return pairs + [text.get_text() for text, box in found.items() if figure.bbox.count_contains(box.corners()) < 4]
