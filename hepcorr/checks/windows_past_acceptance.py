"""A window that the cuts leave partly or wholly empty gives a number, but not the one that its label promises."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hepcorr.accumulate.totals import Totals
from hepcorr.arrays import Floats, Ints, Mask
from hepcorr.checks.points import at_positions, points_of
from hepcorr.checks.protocol import NAN, Check
from hepcorr.checks.reach import Reach
from hepcorr.config.model import Config
from hepcorr.corrections.particle_weights import ParticleWeights
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import some_of
from hepcorr.legs.scan import Scan
from hepcorr.measure.findings import Findings
from hepcorr.observables.versus import InBins
from hepcorr.observables.windowed import Windowed
from hepcorr.reduce.reduction import Reduction

WINDOWS_PAST_ACCEPTANCE = Code(
    "windows_past_acceptance",
    "Over 10% of a window lies [past a cut or a sharp edge](observables.md#windows-past-the-acceptance), so the value "
    "is that of a smaller window. Less is only noted. A `slide` leaves such placements out, which mends it.",
    "Keep the windows inside the acceptance.",
    outcome="withheld",
    hides=NAN,
)

_MOST, _LEAST = 0.1, 0.01  # shares of a window: above which it is withheld, and below which it counts as inside


@dataclass(frozen=True)
class _Placements:
    """Those of a scan. Each array has the axes (bin of `versus`, placement)."""

    scan: Scan
    shares: Floats
    """How much of its worse window lies past the acceptance."""

    @cached_property
    def _grade(self) -> Ints:
        return np.digitize(self.shares, [_LEAST, _MOST], right=True)

    @cached_property
    def needless(self) -> Mask:
        """What a `slide` can do without, since its gap has better placements."""
        windows = self.scan.windows
        best = np.minimum.reduceat(self._grade, windows.firsts, axis=1)[:, windows.points]
        return np.asarray((self._grade > best) & bool(self.scan.slide))

    @cached_property
    def too_far(self) -> Mask:
        return np.asarray((self._grade == 2) & ~self.needless)

    @cached_property
    def slightly(self) -> Mask:
        is_withheld = at_positions(self.scan.windows, self.too_far)[:, self.scan.windows.points]
        return np.asarray((self._grade == 1) & ~self.needless & ~is_withheld)

    def described(self, chosen: Mask) -> Diagnostic:
        scan, shares = self.scan, self.shares * chosen
        positions = [f"{x:g}" for x in np.array(scan.positions)[at_positions(scan.windows, chosen).any(axis=0)]]
        worst = scan.windows.placements[int(shares.max(axis=0).argmax())]
        return WINDOWS_PAST_ACCEPTANCE(
            f"at the {'width' if scan.gaps is None else 'gap'} {some_of(positions)}, a window lies past a cut or a "
            f"sharp edge in {scan.along}, and gives the value of a smaller one. That is up to {shares.max():.0%} of "
            f"one, where the windows span {np.min(worst):g} to {np.max(worst):g}. Keep them inside the acceptance."
        )

    def of_slide(self, name: str) -> Diagnostic:
        count = self.needless.any(axis=0).sum()
        text = f"{count} of the {self.shares.shape[1]} placements of its slide reach past the acceptance"
        if self.scan.slide and self.scan.slide.trim:
            return replace(WINDOWS_PAST_ACCEPTANCE(f"{text}, and are left out."), outcome="mended")
        remedy = f"To leave them out, report with observables.{name}.scan.slide.trim=true."
        return replace(WINDOWS_PAST_ACCEPTANCE(f"{text}, and dilute it. {remedy}"), outcome="noted")


class WindowsPastAcceptance(Check):
    def __init__(self, config: Config) -> None:
        super().__init__(config)
        observables = config.observables.items()
        self._scans = {name: own.scan for name, own in observables if isinstance(own, Windowed) and own.scan}
        self._reach = Reach(config, self._scans)
        self.arrays, self.maxima, self.powers = self._reach.arrays, self._reach.maxima, self._reach.powers

    def fill(self, chunk: Reduction) -> None:
        self._reach.fill(chunk)

    def before_reading(self, corrections: ParticleWeights) -> Iterator[Diagnostic]:
        """A run is stopped only if the cuts alone would withhold all of it."""
        if self._scans.keys() == self.config.observables.keys():
            found = {name: _Placements(scan, self._reach.shares_by_cuts(name)) for name, scan in self._scans.items()}
            if all(at_positions(own.scan.windows, own.too_far).all() for own in found.values()):
                yield from (replace(own.described(own.too_far), subject=name) for name, own in found.items())

    def mended(self, name: str, observable: InBins, totals: Totals) -> InBins:
        if (scan := self._scans.get(name)) and scan.slide and scan.slide.trim:
            return observable.without(_Placements(scan, self._reach.shares(name, totals)).needless)
        return observable

    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        if findings.totals.has_recorded(WINDOWS_PAST_ACCEPTANCE):
            return
        for name, scan in self._scans.items():
            own = _Placements(scan, self._reach.shares(name, findings.totals))
            for chosen, found in (
                (own.too_far, own.described(own.too_far)),
                (own.slightly, replace(own.described(own.slightly), outcome="noted")),
                (own.needless, own.of_slide(name)),
            ):
                if chosen.any():
                    points = points_of(findings, name, at_positions(scan.windows, chosen).T[None])
                    yield replace(found, subject=name, results=tuple(points), points=points)
