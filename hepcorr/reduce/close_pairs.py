"""What `holes.py` hands to either reduction's search for close pairs. Kernels import it, so it imports little."""

from typing import NamedTuple

from hepcorr.arrays import Floats, Ints


class Teams(NamedTuple):
    """Equally large sets of events that are mixed with each other."""

    events: Ints
    """[team, member]: its number in the chunk."""
    weight: Floats
    """[team, member, member]: that of a pair from these two events. For one event it is W/2."""
    slot: Ints
    """[team, member, member]: a pair of the events e and f is added to slot[e, f] and slot[f, e] of `Holes`, which
    are numbered through the classes."""

    def some(self, chosen: Ints | slice) -> "Teams":
        return Teams._make(own[chosen] for own in self)


class TeamTracks(NamedTuple):
    """The tracks of some teams that are in a leg."""

    teams: Teams
    rows: Ints
    """[track]: its place in the chunk."""
    member: Ints
    """[track]: its event, counted through the teams."""
    starts: Ints
    """[team + 1]: where its tracks begin."""


class CutOnTracks(NamedTuple):
    """A `PairCut`, with what it needs of each track. A condition that it lacks has the value 0, and empty arrays."""

    deta: float
    dphi: float
    dpt: float
    charges: float
    """The sign of their product."""
    radii: tuple[float, float]
    mass: tuple[float, float]
    masses: tuple[float, float]
    eta: Floats
    pt: Floats
    charge: Floats
    phi: Floats
    """φ* halfway between its values at the inner radius and at the last that the track reaches. NaN if it has none."""
    sweep: Floats
    """From there, φ* at the inner radius is φ + sweep, and at the last one φ − sweep."""
    curvature: Floats
    """φ* = φ − asin(curvature r). The track reaches the radii up to 1/|curvature|."""
    momentum: Floats
    """[track, 4]: px, py, pz and p²."""
    along: Floats
    half: Floats
    reach: Floats
    """A box of ± half around `along`, which is η or pT, and of ± reach around `phi`. The cut can hold only for tracks
    whose boxes overlap. The reach is NaN for a track that it cannot hold for."""
