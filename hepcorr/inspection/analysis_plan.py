"""The cuts, weights and observables that suit the first events."""

from dataclasses import dataclass, field

import numpy as np

from hepcorr.arrays import Floats
from hepcorr.inspection.consistency import kinematics
from hepcorr.inspection.first_values import span, tally
from hepcorr.inspection.inspected_file import Draft
from hepcorr.inspection.pdg_codes import are_partons
from hepcorr.read import Events

CHARGED = "charge != 0"
UNIT_CHARGES = "abs(charge) in [0, 1]"
# By the |η| that they reach.
_SCANS = {
    1.2: "gaps: [0, 0.4, 0.8], width: 0.8",
    0.8: "gaps: [0, 0.4, 0.8], width: 0.4",
    0.5: "gaps: [0, 0.2, 0.4], width: 0.3",
    0.3: "gaps: [0, 0.1, 0.2], width: 0.2",
}


@dataclass
class Plan:
    cuts: list[str] = field(default_factory=list)
    """Those of `select.particles`."""
    drops_invalid: bool = False
    balances_units: bool = False
    """Whether the balance function leaves out charges other than 0 and ±1."""
    is_weighted: bool = False
    classes: list[str] = field(default_factory=list)
    """The lines of that section."""
    has_classes: bool = False
    """Whether there are events enough for them. If not, they stand in comments."""
    has_windows: bool = True
    """Whether there is an η to place them in."""
    center: float = 0
    reach: float = np.inf
    """How far from the centre in η there are particles."""

    @property
    def edge(self) -> float:
        return next((edge for edge in _SCANS if self.reach > 0.97 * edge), min(_SCANS))

    @property
    def scan(self) -> str:
        return "{" + _SCANS[self.edge] + (f", center: {self.center:g}" if self.center else "") + "}"


def _place_windows(plan: Plan, eta: Floats) -> None:
    low, high = np.quantile(eta, [0.001, 0.999])
    if len(eta) > 50 and low * high > 0:  # a forward detector
        plan.center = round(float(low + high) / 2, 1)
    plan.reach = float(np.quantile(np.abs(eta - plan.center), 0.999))


def _cut_partons(plan: Plan, draft: Draft, sample: Events) -> None:
    codes = sample.particles["pdg"]
    partons = are_partons(codes)
    if 0 < np.count_nonzero(partons) < 0.9 * len(codes):
        listed = sorted({1, 2, 3, 4, 5, 6, 21, *np.abs(codes[partons]).astype(np.int64).tolist()})
        plan.cuts.append(f"abs(pdg) not in {listed}")
        draft.warnings.append(
            f"{np.count_nonzero(partons):,} of the first {len(codes):,} particles are partons, with the codes "
            f"{tally(codes[partons])}. select.particles removes them, so their charge is missing from the hadrons."
        )


def _use_weights(plan: Plan, draft: Draft, sample: Events) -> None:
    weights = sample.events["weight"]
    plan.is_weighted = bool(np.isfinite(weights).all() and weights.any())
    if len(weights) and not plan.is_weighted:
        draft.warnings.append("The event weight is not used, as the first events have none. Add it if others do.")
    elif plan.is_weighted and "preset" not in draft.section and weights.min() != weights.max():
        draft.warnings.append(
            f"{draft.input.events['weight']}, which is {span(weights)}, is used as the events' weight."
        )


def plan_for(draft: Draft, sample: Events) -> Plan:
    plan, (pt, eta), input = Plan(), kinematics(sample), draft.input
    is_soft = not len(pt) or np.mean((pt > 0.2) & (pt < 2)) > 0.2
    plan.cuts.append("0.2 < pt < 2" if is_soft else "pt > 0.2")
    if not input.particle_columns:
        return plan
    if not input.particle_columns & {"eta", "pz"}:
        plan.has_windows = False
        draft.warnings.append("No eta or pz was found, so the observables have no windows and no gap.")
    elif len(eta):
        _place_windows(plan, eta)
    if "pdg" in input.particle_columns:
        _cut_partons(plan, draft, sample)
    if input.particle_columns & {"charge", "pdg"}:
        plan.cuts.append(CHARGED)
    else:
        draft.warnings.append("No charge or PDG code was found. A balance function needs one in input.particles.")
    if "weight" in input.event_columns:
        _use_weights(plan, draft, sample)
    return plan
