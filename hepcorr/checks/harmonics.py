"""What the checks of φ share."""

from dataclasses import replace

from hepcorr.accumulate.series import SeriesSums
from hepcorr.arrays import Array, Floats
from hepcorr.config.model import Config
from hepcorr.diagnostics import Diagnostic
from hepcorr.observables.harmonic import Harmonic

BY_CHANCE = 5e-5  # that one test of all observables takes an even acceptance for an uneven one
UNEVEN = 0.005  # |⟨exp(inφ)⟩|, whose square is 1% of what vₙ = 0.05 gives


def with_harmonics(config: Config) -> dict[str, Harmonic]:
    found = config.observables.items()
    return {name: own for name, own in found if isinstance(own, Harmonic) and own.distinct_harmonics}


def first_sums(part: SeriesSums, leg: int) -> tuple[Floats, Array]:
    """A leg's Σ W w and Σ W w exp(inφ), with the axes (fine class, subsample, placement)."""
    request = part.request
    terms = (tuple(int(s.leg == leg and s.carries == carries) for s in request.slots) for carries in (False, True))
    counting, carrying = (part.arrays["sums"][..., request.basis.index[term]] for term in terms)
    return counting.real, carrying


def noted_if_chosen(found: Diagnostic, config: Config, observable: Harmonic) -> Diagnostic:
    """Whoever sets `isotropic` has said what an uneven φ means. For a detector, `false` is only the default."""
    is_detector = config.input is not None and config.input.made_by == "detector"
    is_default = observable.isotropic is None or (is_detector and not observable.isotropic)
    return found if is_default else replace(found, outcome="noted")
