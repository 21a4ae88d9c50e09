"""Two-particle functions of (Δη or Δy, Δφ): R2, P2, G2, C2 and B2."""

from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from hepcorr.algebra.jackknife import FULL
from hepcorr.arrays import Floats, Mask
from hepcorr.axes import Axis
from hepcorr.expression import Expression, all_of, parse
from hepcorr.labels import symbol
from hepcorr.legs import kinds, shot_noise
from hepcorr.legs.moments import ratio
from hepcorr.legs.pair_cuts import Mixing, PairCut
from hepcorr.legs.pairs import Densities, Grid, PairRequest
from hepcorr.legs.request import Leg, Request
from hepcorr.legs.scan import Windows, edge
from hepcorr.legs.tails import worst
from hepcorr.observables.balance import with_sign
from hepcorr.observables.protocol import Output, mean_of_defined
from hepcorr.observables.versus import OfParticles
from hepcorr.schema import Expr, Name, Section

_Count: TypeAlias = Annotated[int, Field(ge=1, le=1000)]
_MIXTURES = {
    "CI": {"+-": 0.25, "-+": 0.25, "++": 0.25, "--": 0.25},
    "CD": {"+-": 0.25, "-+": 0.25, "++": -0.25, "--": -0.25},
    "mean": {"+-": 0.5, "-+": 0.5},
}


class Bins(Section):
    """The cells of single particles."""

    eta: tuple[_Count, float, float] | None = None
    """The number of cells in η, and their range."""
    y: tuple[_Count, float, float] | None = None
    """The same in rapidity, in place of `eta`."""
    phi: _Count = 1
    """The number of cells in one turn of φ, which start at 0."""

    @model_validator(mode="after")
    def _one_range(self) -> Self:
        ranges = [cells for cells in (self.eta, self.y) if cells]
        if len(ranges) != 1 or ranges[0][1] >= ranges[0][2]:
            raise ValueError("give either eta or y, as [cells, low, high] with low below high.")
        return self

    @property
    def grid(self) -> Grid:
        name, (count, low, high) = next((n, cells) for n, cells in (("eta", self.eta), ("y", self.y)) if cells)
        return Grid(parse(name), tuple(edge(low + (high - low) * k / count) for k in range(count + 1)), self.phi)


class Pair(OfParticles):
    """A two-particle function, with its projections NAME_deta (or NAME_dy) and NAME_dphi."""

    kind: Literal["pair"]
    function: Literal["R2", "P2", "G2", "C2", "B2"]
    """Which function."""
    bins: Bins
    """The cells."""
    charges: Literal["all", "+-", "-+", "++", "--", "CI", "CD"] = "all"
    """The charges of a and b, or their charge-independent or charge-dependent combination. Not for B2."""
    signs: Literal["+-", "-+", "mean"] = "+-"
    """For B2, as for `balance`."""
    variable: Expr | None = None
    """For P2 and G2, in place of `pt`; for B2, in place of `charge`."""
    particles: Expr | None = None
    """A cut on both particles."""
    a: Expr | None = None
    """A cut on the first particle."""
    b: Expr | None = None
    """A cut on the second particle, which is B2's trigger."""
    reduce: Literal["sum", "average"] = "sum"
    """Add the numerators and denominators of cell pairs, or average their ratios, which takes far more memory."""
    acceptance: Literal["none", "flat"] = "none"
    """For B2, `flat` divides out the acceptance in Δη, from the ranges that partners and triggers fill."""
    exclude: dict[Name, PairCut] = {}
    """Cuts on pairs, by name, as for merged and split tracks. Mixed pairs fill the hole that these leave."""
    mixing: Annotated[int, Field(ge=1, le=50)] = 5
    """With `exclude`, each event is mixed with up to so many others of its fine class and field."""

    @model_validator(mode="after")
    def _options_apply(self) -> Self:
        idle = ["charges", "reduce"] if self.function == "B2" else ["signs", "acceptance"]
        for key in idle + ["variable"] * (self.function in ("R2", "C2")):
            if getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"{key} does not apply to {self.function}. B2 takes signs, and the others charges.")
        if self.exclude and self.reduce == "average":
            raise ValueError("exclude fills its hole in bins of differences, not in pairs of cells. Use reduce: sum.")
        return self

    @property
    def highest_order(self) -> int:
        return 2

    @property
    def named_legs(self) -> list[Leg]:
        return [Leg(all_of(self.particles, cut)) for cut in (self.a, self.b)]

    @property
    def _variable(self) -> Expression:
        return self.variable or parse("charge" if self.function == "B2" else "pt")

    @property
    def has_triggers(self) -> bool:
        return self.function == "B2"

    @property
    def _mixture(self) -> dict[str, float]:
        name = self.signs if self.function == "B2" else self.charges
        return _MIXTURES.get(name, {name: 1.0})

    def _legs(self, signs: str) -> tuple[Leg, Leg, Leg, Leg]:
        """Particles a and b, counted, and then weighted by the variable."""
        a, b = self.particle_cuts
        if self.function == "B2":
            b = all_of(b, with_sign(self._variable, signs[1]))
        elif signs != "all":
            a, b = (all_of(cut, with_sign(parse("charge"), sign)) for cut, sign in zip((a, b), signs, strict=True))
        return Leg(a), Leg(b), Leg(a, self._variable), Leg(b, self._variable)

    @property
    def _mixing(self) -> Mixing | None:
        if not self.exclude:
            return None
        cuts = tuple(self.exclude[name] for name in sorted(self.exclude))
        if self.function == "B2":
            return Mixing(cuts, self.mixing, (tuple(with_sign(self._variable, sign) for sign in "+-"), (None,)))
        # Like and unlike charges differ in their correlation, so neither may stand in for what is cut of the other.
        is_parted = self.charges == "all" and any("charge" in cut.columns for cut in cuts)
        signs = (parse("charge > 0"), parse("charge <= 0")) if is_parted else (None,)
        return Mixing(cuts, self.mixing, (signs, signs))

    def requests(self) -> list[PairRequest]:
        mixing = self._mixing
        singles: list[Leg] = []
        pairs: list[tuple[Leg, Leg]] = []
        for signs in self._mixture:
            a, b, qa, qb = self._legs(signs)
            needs = {"P2": [(a, b), (qa, b), (a, qb), (qa, qb)], "G2": [(qa, qb)], "B2": [(qa, b)]}
            singles += {"G2": [] if mixing else [a, b], "B2": [qb]}.get(self.function, [])
            needed = needs.get(self.function, [(a, b)])
            if mixing:
                needed = [own for pair in (*needed, (a, b)) for own in mixing.split(*pair)]
            for pair in needed:
                if pair not in pairs and pair[::-1] not in pairs:
                    pairs.append(pair)
        legs = tuple(dict.fromkeys([*(leg for pair in pairs for leg in pair), *singles]))
        indices = tuple((legs.index(a), legs.index(b)) for a, b in pairs)
        flat = [leg for signs in self._mixture for leg in self._legs(signs)[:2]] if self._assumes_flat else []
        by_cell, exact_zeros = self.reduce == "average", self.function == "P2"
        return [PairRequest(self.bins.grid, legs, indices, by_cell, exact_zeros, tuple(dict.fromkeys(flat)), mixing)]

    def _numerator(self, signs: str) -> tuple[Leg, Leg]:
        a, b, qa, qb = self._legs(signs)
        return {"P2": (qa, qb), "G2": (qa, qb), "B2": (qa, b)}.get(self.function, (a, b))

    def probes(self) -> list[Request]:
        """The pairs of all bins together, which show whether a few events have most of them."""
        grid, kind = self.bins.grid, kinds.DEVIATES if self.function == "P2" else kinds.CUMULANTS
        whole = grid.edges[0], grid.edges[-1]
        windows = Windows(grid.along, ((whole, whole),))
        distinct = dict.fromkeys(tuple(sorted(set(self._numerator(signs)), key=repr)) for signs in self._mixture)
        return [Request(kind, legs, frozenset({(1, 1) if len(legs) == 2 else (2,)}), windows) for legs in distinct]

    def symptoms(self, *tails: Any) -> dict[str, Floats]:
        """A bin needs enough pairs of its own, and events that are even as a whole."""
        counts, *probes = tails
        of_events, grid = worst(*(probe.of(2) for probe in probes)), self.bins.grid
        found: dict[str, list[Floats]] = {"": [], f"_d{grid.along}": [], "_dphi": []}
        for signs in self._mixture:
            legs = self._numerator(signs)
            filled, possible = (np.roll(find(*legs), grid.n_phi // 4, -1) for find in (counts.filled, counts.possible))
            defined = filled.any(axis=1) if self.function == "P2" else possible
            found[""].append(worst(shot_noise.of_bins(filled), of_events[..., None]))
            for suffix, axis in (f"_d{grid.along}", -1), ("_dphi", -2):
                is_sum = self.function in ("B2", "C2")
                own = shot_noise.of_sum(filled, axis) if is_sum else shot_noise.of_mean_ratio(filled, defined, axis)
                found[suffix].append(worst(own, of_events))
        return {suffix: worst(*symptoms) for suffix, symptoms in found.items()}

    @property
    def _assumes_flat(self) -> bool:
        """Whether it divides by a size of the acceptance, and not by a measured density."""
        return self.acceptance == "flat" or self.function == "C2"

    def outputs(self) -> dict[str, Output]:
        grid = self.bins.grid
        step = (grid.edges[-1] - grid.edges[0]) / grid.n_along
        differences = [edge(k * step) for k in range(1 - grid.n_along, grid.n_along)]
        along = Axis.differences(f"d{grid.along}", rf"$\Delta {symbol(grid.along)}$", differences, step)
        turn = 2 * np.pi / grid.n_phi
        angles = [(k - grid.n_phi // 4) * turn for k in range(grid.n_phi)]
        phi = Axis.differences("dphi", r"$\Delta\varphi$ [rad]", angles, turn)
        which = self.signs if self.function == "B2" else self.charges
        top = {"all": "", "mean": "", "CI": r"\mathrm{CI}", "CD": r"\mathrm{CD}"}.get(which, which)
        label = f"${self.function[0]}_2" + (f"^{{{top}}}$" if top else "$")
        labels = (label + (" [GeV$^2$]" if self.function == "G2" and self._variable.text == "pt" else ""),)
        return {"": Output((along, phi), labels), **{f"_{axis.name}": Output((axis,), labels) for axis in (along, phi)}}

    def evaluate(self, *moments: Densities) -> dict[str, Floats]:
        (densities,) = moments
        grid = densities.request.grid
        parts = [share * self._of_differences(signs, densities) for signs, share in self._mixture.items()]
        values = np.roll(sum(parts[1:], parts[0]), grid.n_phi // 4, axis=-1)
        if self.function == "B2":
            # A density: its projections are integrals.
            turn = 2 * np.pi / grid.n_phi
            along, phi = values.sum(axis=-1) * turn, _sum_of_defined(values, -2) * grid.area / turn
        else:
            along, phi = mean_of_defined(values, -1), mean_of_defined(values, -2)
        if self.exclude:
            is_open, is_unmixed = np.roll(self._unfilled(densities), grid.n_phi // 4, axis=-1)
            # Without the bins in an open hole, a projection would lack the very peak.
            values[is_unmixed] = along[is_open.any(axis=-1)] = phi[is_open.any(axis=-2)] = np.nan
        return {"": values, f"_d{grid.along}": along, "_dphi": phi}

    def _unfilled(self, rho: Densities) -> Mask:
        """The bins whose excluded pairs cannot be made up for, and those with no kept mixed pair."""
        holes = [[rho.hole(*own) for own in rho.request.split(*self._legs(signs)[:2])] for signs in self._mixture]
        is_open = np.any([np.isnan(hole.scale) for own in holes for hole in own], axis=0)
        is_mixed = np.all([np.any([hole.has_kept_mixed for hole in own], axis=0) for own in holes], axis=0)
        # Where nothing is excluded, a replica has its value with no mixed pair too.
        return np.stack([is_open, is_open | ~is_mixed[:, [FULL]]])

    def _of_differences(self, signs: str, rho: Densities) -> Floats:
        if self.reduce == "sum":
            return self._function(signs, rho)
        total = count = np.zeros(())
        for block in rho.in_blocks():
            value = self._function(signs, block)
            defined = np.isfinite(value)
            total = total + rho.request.grid.fold(np.where(defined, value, 0), block.of_a)
            count = count + rho.request.grid.fold(defined, block.of_a)
        return ratio(total, count)

    def _function(self, signs: str, rho: Densities) -> Floats:
        """Binned as the pair densities are."""
        grid = rho.request.grid
        a, b, qa, qb = self._legs(signs)

        def total(leg: Leg) -> Floats:
            return np.asarray(rho.single(leg).sum(axis=-1)[..., None, None])

        if self.function == "B2":
            value = -ratio(rho.pair(qa, b) - rho.product(qa, b), total(qb) * grid.area)
            return ratio(value, rho.acceptance(a, b)[:, None, :, None]) if self.acceptance == "flat" else value
        if self.function == "P2":
            mean_a, mean_b, pairs = ratio(total(qa), total(a)), ratio(total(qb), total(b)), rho.pair(a, b)
            below = mean_a * mean_b * pairs
            above = rho.pair(qa, qb) - mean_b * rho.pair(qa, b) - mean_a * rho.pair(a, qb) + below
        elif self.function == "G2":
            above, below = rho.pair(qa, qb) - rho.product(qa, qb), rho.product(a, b)
        else:
            below = rho.product(a, b)
            above = rho.pair(a, b) - below
            if self.function == "C2":
                overlap = (grid.n_along - np.abs(np.arange(1 - grid.n_along, grid.n_along)))[:, None]
                below = np.asarray(grid.area**2 * (1 if self.reduce == "average" else overlap * grid.n_phi))
        return ratio(above, below)


def _sum_of_defined(values: Floats, axis: int) -> Floats:
    """Differences that no pair can have are left out."""
    return np.where(np.isnan(values).all(axis=axis), np.nan, np.nansum(values, axis=axis))
