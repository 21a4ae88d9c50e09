"""From what a check knows of particles, classes, placements and bins to the observables and points it touches."""

from collections.abc import Collection

import numpy as np

from hepcorr.accumulate.forbidden import in_any_window
from hepcorr.arrays import Mask
from hepcorr.axes import Role
from hepcorr.config.model import Config
from hepcorr.legs.request import EventRequest
from hepcorr.legs.scan import Windows
from hepcorr.measure.findings import Findings
from hepcorr.select.sample import Sample


def measuring(config: Config, sample: Sample, particles: Mask, among: Collection[str]) -> list[str]:
    """Those of some observables that have one of these particles in a window."""
    names: list[str] = []
    particles = particles & sample.keep
    for name, request in config.requests if particles.any() else ():
        if name in among and name not in names and not isinstance(request, EventRequest):
            names += [name] * any(len(in_any_window(sample, leg, request.windows, particles)) for leg in request.legs)
    return names


def at_positions(windows: Windows, placements: Mask) -> Mask:
    """Along the last axis: the scan positions that have one of these placements."""
    return np.logical_or.reduceat(placements, windows.firsts, axis=-1)


def points_of(findings: Findings, name: str, marked: Mask) -> dict[str, Mask]:
    """From marked[reported bin of events, scan position, bin of `versus`], for each result of an observable.

    The first axis may have the length 1, which then stands for all events.
    """
    layout, versus = findings.config.layout, findings.config.in_bins[name].axes
    marked = np.broadcast_to(marked, (layout.n_bins, *marked.shape[1:]))
    points = {}
    for result in findings.results_of(name):
        axes = findings.measurements[result].axes
        shape = [len(axis) if axis.role in (Role.EVENTS, Role.SCAN) or axis in versus else 1 for axis in axes]
        points[result] = np.broadcast_to(marked.reshape(shape), tuple(map(len, axes)))
    return points
