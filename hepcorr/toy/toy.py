"""The toy as users see it."""

import math
import os
from dataclasses import dataclass
from pathlib import Path

import awkward as ak

from hepcorr import limits
from hepcorr.errors import ConfigError
from hepcorr.toy import exact, generate
from hepcorr.toy import model as check
from hepcorr.toy.model import ALL_CENTRALITIES, Model, Window


@dataclass(frozen=True, kw_only=True)
class Toy(Model):
    """Events of neutral clusters, and the values that hepcorr must find in them.

    clusters: the Poisson mean per event of each even cluster size.
    centers: the range of η in which the clusters' centres are uniform.
    spread: the standard deviation of a particle's η about its centre; one number, or one for each size.
    temperature: the mean T, in GeV, of the spectrum pT exp(−pT / T). The mean pT is 2T.
    temperature_fluctuation: the relative standard deviation of T between events.
    cluster_fluctuation: that of T between the clusters of an event, which stands for decays.
    volume_ratio: the factor by which the Poisson means fall, exponentially, from `cent` = 0 to 100.

    The closed forms hold with no cut on pT, φ or species, except where a method takes one. Windows are (low, high)
    in η, and may overlap or be infinite. `cent` picks a centrality class, taken whole.

    >>> everything = (-100, 100)
    >>> round(Toy().balance(4, a=everything, b=everything, norm="cumulant"), 10)
    1.0
    """

    def events(self, n: int, *, seed: int = 0) -> ak.Array:
        """n events with the fields trk_pt, trk_eta, trk_phi, trk_charge, trk_pdg and cent."""
        return generate.events(self, check.integer("n", n, 0), check.integer("seed", seed, 0))

    def write(self, path: str | os.PathLike[str], n: int, *, seed: int = 0) -> Path:
        """Write `events(n, seed=seed)` as the TTree `events`, replacing any file at `path`. Memory stays bounded."""
        generate.write(self, Path(path), check.integer("n", n, 0), check.integer("seed", seed, 0))
        return Path(path)

    def balance(
        self,
        order: int,
        *,
        a: Window,
        b: Window,
        norm: str = "moment",
        ordering: str = "symmetric",
        cent: Window = ALL_CENTRALITIES,
    ) -> float:
        """B_n of charge with partners in `a` and triggers in `b`, for any `signs`. NaN where the norm is 0."""
        if _order(order) % 2:
            raise ConfigError(f"A balance function has no order {order}. Give an even order.")
        return exact.balance(
            self,
            _order(order),
            check.window("a", a),
            check.window("b", b),
            check.choice("norm", norm, ("moment", "cumulant")),
            check.choice("ordering", ordering, ("symmetric", "conditional")),
            _cent(cent),
        )

    def correlator(
        self,
        order: int,
        *,
        a: Window,
        b: Window,
        cumulant: bool = False,
        cent: Window = ALL_CENTRALITIES,
        pt: Window | None = None,
    ) -> float:
        """⟨⟨ΔpT…ΔpT⟩⟩ in GeV^n, or its cumulant, with ⌈n/2⌉ particles in `a` and ⌊n/2⌋ in `b`, and pT in a range."""
        windows = check.window("a", a), check.window("b", b)
        pt = None if pt is None else check.window("pt", pt, within=(0, math.inf))
        return exact.correlator(self, _order(order), *windows, cumulant, _cent(cent), pt)

    def net_charge(self, order: int, window: Window, *, species: str = "all", cent: Window = ALL_CENTRALITIES) -> float:
        """The cumulant κ_n of the net charge in the window: of "all" particles, or of "pion", "kaon" or "proton"."""
        shares = {"all": 1.0, **dict(zip(("pion", "kaon", "proton"), generate.SHARES, strict=True))}
        share = shares[check.choice("species", species, shares)]
        return exact.net_charge(self, _order(order), check.window("window", window), share, _cent(cent))


def _order(order: int) -> int:
    return check.integer("order", order, 1, limits.ORDER)


def _cent(cent: Window) -> Window:
    return check.window("cent", cent, within=ALL_CENTRALITIES)
