"""Keys of an observable that are well defined, but hardly what was meant."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hepcorr.checks.edges import may_pass
from hepcorr.checks.protocol import Check
from hepcorr.config.model import Config
from hepcorr.corrections.particle_weights import ParticleWeights
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.measure.findings import Findings
from hepcorr.observables.correlator import Correlator
from hepcorr.observables.flow import Flow
from hepcorr.observables.nu_dyn import NuDyn
from hepcorr.observables.protocol import Observable
from hepcorr.observables.radial_flow import RadialFlow
from hepcorr.select.species import PROPERTIES

LOST_GAP = Code(
    "lost_gap",
    "The gap is made by `a` and `b`, but the particles of `interest` or `among` need not pass `a`. It is only noted "
    "where they have a cut of their own on that variable.",
    "Make the gap with `scan`.",
    outcome="withheld",
)
UNBALANCED_HARMONICS = Code(
    "unbalanced_harmonics",
    "The harmonics of a correlator do not add up to 0, so its isotropic cumulant is 0 by definition.",
    "Check their signs. For flow about a fixed reaction plane, leave out `cumulant`.",
    outcome="withheld",
)
BINS_OF_ONE_SIGN = Code(
    "bins_of_one_sign",
    "The bins of a `nu_dyn`'s `versus` are joined to its default `a` or `b`, and so hold only one sign. It is only "
    "noted where the config gives that key, or the bins are ranges.",
    "Give that key.",
    outcome="withheld",
)
_OF_NO_GAP = {"pdg", "pt", "mass", *PROPERTIES}  # these tell kinds of particles apart, and not places
_PLACES = np.arange(-15_000, 15_001) / 1000


class ObservableKeys(Check):
    needs_input = False

    def before_reading(self, corrections: ParticleWeights) -> Iterator[Diagnostic]:
        return (found for found in self._found() if found.outcome == "withheld")

    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        said = {(own.code, own.subject) for own in findings.totals.diagnostics}
        return (found for found in self._found() if (found.code, found.subject) not in said)

    def _found(self) -> Iterator[Diagnostic]:
        for name, own in self.config.observables.items():
            gaps = (found for one in self.config.in_bins[name].bins for found in _lost_gap(self.config, one))
            for found in dict.fromkeys((*gaps, *_unbalanced(self.config, own), *_of_one_sign(own))):
                yield replace(found, subject=name, results=(name,))


def _lost_gap(config: Config, own: Observable) -> Iterator[Diagnostic]:
    """For a cut that takes the place of `a`, where it is `a` and `b` that keep the two sides apart."""
    if not isinstance(own, Flow | RadialFlow) or own.has_gap or own.a is None or own.b is None:
        return
    key, cut = ("interest", own.interest) if isinstance(own, Flow) else ("among", own.among)
    if cut is None or own.a.conditions <= cut.conditions:
        return
    for column in sorted(own.a.columns(config.define) & own.b.columns(config.define) - _OF_NO_GAP):
        in_a, in_b, in_cut = (may_pass(one, column, _PLACES, config.define) for one in (own.a, own.b, cut))
        if not (in_a & in_b).any() and (in_cut & in_b).any():
            found = LOST_GAP(
                f"the particles of {key} need not pass a ({own.a}), so no gap parts them from those of b. "
                f"Make the gap with scan, or join that cut to {key} with `and`."
            )
            yield replace(found, outcome="noted") if column in cut.columns(config.define) else found


def _unbalanced(config: Config, own: Observable) -> Iterator[Diagnostic]:
    if not (isinstance(own, Correlator) and own.cumulant and own.is_isotropic):
        return
    if total := sum(own.harmonics_at(own.highest_order)):
        found = UNBALANCED_HARMONICS(
            f"its harmonics add up to {total}, so its cumulant is 0 by definition. Is a minus sign missing?"
        )
        is_default = own.isotropic is None or (config.input is not None and config.input.made_by == "generator")
        yield found if is_default else replace(found, outcome="noted")


def _of_one_sign(own: Observable) -> Iterator[Diagnostic]:
    for entry in own.versus if isinstance(own, NuDyn) else ():
        key = entry.of or ""
        if key in ("a", "b") and getattr(own, key) == NuDyn.model_fields[key].default:
            found = BINS_OF_ONE_SIGN(
                f"the bins of versus are joined to {key}, which by default is {getattr(own, key)}, so they hold "
                f"particles of one sign. For both signs, give {key}: charge != 0."
            )
            yield replace(found, outcome="noted") if entry.bounds or key in own.model_fields_set else found
