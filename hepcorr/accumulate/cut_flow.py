"""How many events and particles a selection has read, kept and lost."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Self

from hepcorr.config.cuts import Select
from hepcorr.expression.spell import spelled
from hepcorr.select.empty_selection import LastStep
from hepcorr.select.sample import Sample
from hepcorr.select.selection import Selection


@dataclass
class CutFlow:
    counts: Counter[str] = field(default_factory=Counter)
    """`events_cut.vertex` is the part of `events_cut` that the cut named `vertex` removed."""
    last_steps: dict[str, LastStep] = field(default_factory=dict)
    """As long as no particle is kept, where the last ones were lost. Those with the same key can be added."""

    def fill(self, chunk: Sample | Selection, select: Select) -> None:
        steps = {}
        if (last := chunk.last_step) is not None:
            # The steps of named cuts go by their order, so that is a part of the key.
            named = select.named(last.loss.removesuffix("_cut")) if last.loss.endswith("_cut") else {}
            steps["; ".join([last.loss, *(f"{name}: {spelled(cut)}" for name, cut in named.items())])] = last
        self += CutFlow(chunk.counts, steps)

    def __iadd__(self, other: "CutFlow") -> Self:
        self.counts.update(other.counts)
        for key, own in other.last_steps.items():
            self.last_steps[key] = self.last_steps[key] + own if key in self.last_steps else own
        if self.counts["particles_kept"]:
            self.last_steps = {}
        return self

    def lost_by_name(self, select: Select, what: str) -> dict[str, int]:
        """For "events" or "particles". Empty if the cuts have no names, or if only their total is known."""
        lost = {name: self.counts[f"{what}_cut.{name}"] for name in select.named(what)}
        return lost if sum(lost.values()) == self.counts[f"{what}_cut"] else {}

    def keep_common_names(self, select: Select, theirs: Select) -> None:
        """What a cut removes depends on those before it, so after adding another order only the total is known."""
        for what in "events", "particles":
            same_order = list(select.named(what).items()) == list(theirs.named(what).items())
            if not (same_order and self.lost_by_name(select, what)):
                for key in [key for key in self.counts if key.startswith(f"{what}_cut.")]:
                    del self.counts[key]

    def as_dict(self) -> dict[str, Any]:
        return {"counts": dict(self.counts), "last_steps": {key: own.as_dict() for key, own in self.last_steps.items()}}

    @staticmethod
    def from_dict(stored: dict[str, Any]) -> "CutFlow":
        steps = {key: LastStep.from_dict(own) for key, own in stored["last_steps"].items()}
        return CutFlow(Counter(stored["counts"]), steps)
