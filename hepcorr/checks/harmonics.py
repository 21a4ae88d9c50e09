"""What the checks of φ share."""

from collections.abc import Sequence
from dataclasses import replace

from hepcorr.accumulate.series import SeriesSums
from hepcorr.arrays import Array, Floats
from hepcorr.config.model import Config
from hepcorr.diagnostics import Diagnostic
from hepcorr.observables.harmonic import Harmonic
from hepcorr.observables.purity import fake_terms

BY_CHANCE = 5e-5  # that one test of all observables takes an even acceptance for an uneven one
UNEVEN = 0.005  # |⟨exp(inφ)⟩|, whose square is 1% of what vₙ = 0.05 gives


def with_harmonics(config: Config) -> dict[str, Harmonic]:
    found = config.observables.items()
    return {name: own for name, own in found if isinstance(own, Harmonic) and own.distinct_harmonics}


def first_sums(part: SeriesSums, leg: int, of_fakes: Sequence[SeriesSums] = ()) -> tuple[Floats, Array]:
    """A leg's Σ W w and Σ W w exp(inφ), with the axes (fine class, subsample, placement).

    With the further sums that a `purity` asks for, they are those of the true particles.
    """
    request = part.request
    terms = (tuple(int(s.leg == leg and s.carries == carries) for s in request.slots) for carries in (False, True))
    places = [request.basis.index[term] for term in terms]
    stored = {own.request: own.arrays["sums"] for own in of_fakes}
    fakes = {k: stored[own][..., 1] for k, _, own in (fake_terms(request) if stored else ()) if own in stored}
    counting, carrying = (part.arrays["sums"][..., k] - fakes.get(k, 0) for k in places)
    return counting.real, carrying


def noted_if_chosen(found: Diagnostic, config: Config, observable: Harmonic) -> Diagnostic:
    """Whoever sets `isotropic` has said what an uneven φ means. For a detector, `false` is only the default."""
    is_detector = config.input is not None and config.input.made_by == "detector"
    is_default = observable.isotropic is None or (is_detector and not observable.isotropic)
    return found if is_default else replace(found, outcome="noted")
