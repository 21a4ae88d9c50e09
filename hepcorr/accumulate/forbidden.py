"""Particles that an observable cannot take, such as a charge of 2 where it counts unit charges."""

import numpy as np

from hepcorr.arrays import Ints, Mask
from hepcorr.bin_search import bins_with_flow
from hepcorr.config.model import Config
from hepcorr.errors import DataError
from hepcorr.expression import parse
from hepcorr.legs.request import Leg, Request
from hepcorr.legs.scan import Windows
from hepcorr.select.sample import Sample
from hepcorr.select.species import species_name


def in_any_window(sample: Sample, leg: Leg, windows: Windows, among: Mask) -> Ints:
    """Those of some particles that are in the leg in some placement."""
    passing = sample.columns.passing(leg.particles)
    found = np.flatnonzero(among & passing) if passing.any() else np.zeros(0, np.int64)
    if windows.along is None or not len(found):
        return found
    covered = np.zeros(len(windows.edges) + 1, np.bool_)
    for low, high in windows.cells[windows.used[leg.side]]:
        covered[low + 1 : high + 1] = True
    return found[covered[bins_with_flow(windows.edges, sample.columns.for_kernel(windows.along)[found])]]


def refuse_forbidden(config: Config, sample: Sample) -> None:
    columns = sample.columns
    for name, request in config.requests if len(sample.kept) else ():
        for leg, why in request.forbidden if isinstance(request, Request) else ():
            with np.errstate(all="ignore"):  # from particles that are cut away
                found = in_any_window(sample, leg, request.windows, sample.keep)
            if len(found) and leg.variable is not None:
                first = int(found[0])
                particle = "a particle"
                if "pdg" in columns.events.particles:
                    particle = species_name(int(columns.per_particle(parse("pdg"))[first]))
                raise DataError(
                    f"observables.{name}: {columns.events.place(columns.event_of(first))} has {particle} with "
                    f"{leg.variable} = {columns.per_particle(leg.variable)[first]:g}. {why}"
                )
