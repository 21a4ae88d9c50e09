"""The toy as users see it."""

import math
import os
from dataclasses import dataclass
from pathlib import Path

import awkward as ak

from hepcorr import limits
from hepcorr.errors import ConfigError
from hepcorr.toy import check, exact, exact_flow, exact_radial, generate
from hepcorr.toy.check import Window
from hepcorr.toy.detector import Detector
from hepcorr.toy.model import ALL_CENTRALITIES, HIGHEST_HARMONIC, SHARES, Model, has_hyperons


@dataclass(frozen=True, kw_only=True, repr=False)
class Toy(Model):
    """Events of neutral clusters, and the values that hepcorr must find in them.

    clusters: the Poisson mean per event of each even cluster size.
    centers: the range of η in which the clusters' centres are uniform.
    spread: the standard deviation of a particle's η about its centre; one number, or one for each size.
    temperature: the mean T, in GeV, of the spectrum pT exp(−pT / T). The mean pT is 2T.
    temperature_fluctuation: the relative standard deviation of T between events.
    cluster_fluctuation: that of T between the clusters of an event, which stands for decays.
    volume_ratio: the factor by which the Poisson means fall, exponentially, from `cent` = 0 to 100.
    harmonics: the flow v of each harmonic n, about a random plane of its own: {2: 0.1, 3: 0}.
    flow_fluctuation: the standard deviation of each component of the flow vector; one number, or one for each n.
    flow_pt_scale: the flow rises with pT as 1 − exp(−pT / flow_pt_scale). At 0 it does not depend on pT.
    flow_response: the flow is scaled by 1 + flow_response × δT / T of the event; one number, or one for each n.
    jets: the cluster sizes that are collimated and do not flow, each with its standard deviation in φ.
    species: the shares of a cluster's pairs that are "pion", "kaon" and "proton" with their antiparticles, "lambda"
        (p K⁻ and an anti-Λ, or their antiparticles) and "xi" (K⁺ Ξ⁻ and an anti-Λ, likewise). They add up to 1.

    The closed forms hold with no cut on pT, φ or species, except where a method takes one. Windows are (low, high)
    in η, and may overlap or be infinite. `cent` picks a centrality class, taken whole.

    >>> everything = (-100, 100)
    >>> round(Toy().balance(4, a=everything, b=everything, norm="cumulant"), 10)
    1.0
    """

    def events(self, n: int, *, seed: int = 0, detector: Detector | None = None) -> ak.Array:
        """n events with the fields trk_pt, trk_eta, trk_phi, trk_charge, trk_pdg and cent.

        With a `detector`, those particles are gen_pt and so on, and trk_ holds the tracks that it finds.
        """
        return generate.events(self, check.integer("n", n, 0), check.integer("seed", seed, 0), _detector(detector))

    def write(self, path: str | os.PathLike[str], n: int, *, seed: int = 0, detector: Detector | None = None) -> Path:
        """Write the same as `events` to the TTree `events`, replacing any file at `path`. Memory stays bounded."""
        generate.write(self, Path(path), check.integer("n", n, 0), check.integer("seed", seed, 0), _detector(detector))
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
        cut = None if pt is None else _pt("pt", pt)
        return exact.correlator(_all_charged(self), _order(order), *windows, cumulant, _cent(cent), cut)

    def net_charge(self, order: int, window: Window, *, species: str = "all", cent: Window = ALL_CENTRALITIES) -> float:
        """The cumulant κ_n of the net charge in the window: of "all" particles, or of "pion", "kaon" or "proton"."""
        species = check.choice("species", species, ("all", *SHARES))
        return exact.net_charge(self, _order(order), check.window("window", window), species, _cent(cent))

    def flow(
        self,
        order: int,
        *,
        harmonic: int,
        a: Window,
        b: Window,
        cumulant: bool = False,
        interest: Window | None = None,
        cent: Window = ALL_CENTRALITIES,
        pt: Window | None = None,
        nonflow: bool = True,
    ) -> float:
        """v_n{order}, or with `cumulant` c_n{order}. With `interest`, a range of pT, they are v_n(pT) and d_n{order}.

        `pt` is the range of the reference particles. `nonflow=False` leaves out the jets' correlation in φ.

        >>> toy = Toy(harmonics={2: 0.1}, flow_fluctuation=0.03)
        >>> [round(toy.flow(order, harmonic=2, a=(-1, 0), b=(0, 1)), 4) for order in (2, 4, 6)]
        [0.1086, 0.1, 0.1]
        """
        if _order(order) % 2:
            raise ConfigError(f"Flow has no order {order}. Give an even order.")
        sample = _sample(self, cent, nonflow)
        plus, minus = _opposite(harmonic, a, b, pt)
        first = plus if interest is None else plus._replace(pt=_pt("interest", interest))
        return exact_flow.flow(sample, _order(order) // 2, first, plus, minus, cumulant)

    def symmetric_cumulant(
        self,
        m: int,
        n: int,
        *,
        a: Window,
        b: Window,
        cent: Window = ALL_CENTRALITIES,
        pt: Window | None = None,
        nonflow: bool = True,
    ) -> float:
        """SC(m, n): the cumulant of the harmonics m and n in `a`, and −m and −n in `b`."""
        legs = [*_opposite(m, a, b, pt), *_opposite(n, a, b, pt)]
        return exact_flow.cumulant(_sample(self, cent, nonflow), legs, (1, 1, 1, 1))

    def flow_pt_covariance(
        self,
        harmonic: int,
        *,
        a: Window,
        b: Window,
        middle: Window,
        cent: Window = ALL_CENTRALITIES,
        pt: Window | None = None,
        nonflow: bool = True,
    ) -> float:
        """cov(v_n², [pT]) in GeV: the correlator of the harmonics n in `a` and −n in `b`, and ΔpT in `middle`."""
        legs = [*_opposite(harmonic, a, b, pt), exact_flow.Leg(0, check.window("middle", middle), _pt("pt", pt))]
        return float(exact_flow.correlators(_sample(self, cent, nonflow), legs, (1, 1, 1))[-1])

    def radial_flow(
        self,
        *,
        a: Window,
        b: Window,
        interest: Window | None = None,
        among: Window | None = None,
        average: str = "eventwise",
        cent: Window = ALL_CENTRALITIES,
        pt: Window | None = None,
    ) -> float:
        """v₀, or v₀(pT) of the share that the range `interest` has of the range `among`, which is `pt` by default."""
        windows = check.window("a", a), check.window("b", b)
        eventwise = check.choice("average", average, ("eventwise", "inclusive")) == "eventwise"
        sample = exact_radial.Sample(_all_charged(self), *windows, _cent(cent), eventwise)
        if interest is None:
            if among is not None:
                raise ConfigError("among does nothing without interest. Give both, or neither.")
            return exact_radial.integrated(sample, _pt("pt", pt))
        ranges = _pt("pt", pt), _pt("interest", interest), _pt("among", pt if among is None else among)
        return exact_radial.differential(sample, *ranges)


def _detector(detector: object) -> Detector | None:
    if detector is not None and not isinstance(detector, Detector):
        raise ConfigError(f"detector is {detector!r}. Give a hepcorr.toy.Detector, such as Detector().")
    return detector


def _all_charged(model: Model) -> Model:
    if has_hyperons(model):
        raise ConfigError(
            "This closed form does not count the Λs. Take it from the same toy without `species`: that is the "
            "value for the charged particles."
        )
    return model


def _sample(model: Model, cent: Window, nonflow: bool) -> exact_flow.Sample:
    return exact_flow.Sample(_all_charged(model), _cent(cent), nonflow)


def _opposite(harmonic: int, a: Window, b: Window, pt: Window | None) -> tuple[exact_flow.Leg, exact_flow.Leg]:
    n, cut = check.integer("harmonic", harmonic, 1, HIGHEST_HARMONIC), _pt("pt", pt)
    return exact_flow.Leg(n, check.window("a", a), cut), exact_flow.Leg(-n, check.window("b", b), cut)


def _pt(name: str, pt: Window | None) -> Window:
    return (0, math.inf) if pt is None else check.window(name, pt, within=(0, math.inf))


def _order(order: int) -> int:
    return check.integer("order", order, 1, limits.ORDER)


def _cent(cent: Window) -> Window:
    return check.window("cent", cent, within=ALL_CENTRALITIES)
