"""What a check can do. docs/architecture.md has an example."""

from collections.abc import Iterable
from typing import Any, ClassVar

from hepcorr.accumulate.tally import Tally
from hepcorr.accumulate.totals import Totals
from hepcorr.config.model import Config
from hepcorr.corrections.particle_weights import ParticleWeights
from hepcorr.diagnostics import Diagnostic
from hepcorr.measure.findings import Findings
from hepcorr.observables.versus import InBins
from hepcorr.select.sample import Sample

NAN = ("undefined_points", "undefined_roots")
"""The symptoms of anything that leaves points without a value, for `Code.hides`."""
SHAKY = ("unreliable_points", "no_error")
"""The symptoms of anything that leaves few events to decide a point."""


class Check(Tally):
    """Each set of sums has one of each kind, and so has each variation. A subclass overrides only what it needs.

    What it keeps of the events goes in `arrays` and `seen`, through `fill`: see `Tally`. These are stored under the
    name of its file. In sums that were stored without them, they are empty.
    """

    needs_input: ClassVar[bool] = True
    """Whether `report` is skipped when the cuts have left nothing."""

    def __init__(self, config: Config) -> None:
        super().__init__()
        self.config = config

    def columns(self) -> Iterable[str]:
        """Input columns that it would like to see, though the analysis may not need them.

        Where the input has them, they are read for the first events of each file, and are then in
        `sample.columns.events`.
        """
        return ()

    def before_reading(self, corrections: ParticleWeights) -> Iterable[Diagnostic]:
        """What the config and its maps show. It is said before the long work, and stays with the sums."""
        return ()

    def notice(self, sample: Sample) -> Iterable[Diagnostic]:
        """What one chunk shows by itself. It stays with the sums, so a message must hold no number of the chunk."""
        return ()

    def mended(self, name: str, observable: InBins, totals: Totals) -> InBins:
        """An observable as it is to be computed from the sums, where the whole sample shows how."""
        return observable

    def report(self, findings: Findings) -> Iterable[Diagnostic]:
        """What the whole sample and its values show. It is asked anew for each result that is made from the sums."""
        return ()

    def of_event_selection(self) -> set[tuple[Any, ...]]:
        """The part of `seen` that is about how events were chosen, and so also holds for the truth of a closure."""
        return set()
