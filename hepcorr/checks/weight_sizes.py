"""Weights that are 0, cancel, are out of range, or of which a few carry the result."""

from collections.abc import Iterator

from hepcorr.accumulate.totals import Totals
from hepcorr.algebra.jackknife import FULL
from hepcorr.checks.protocol import NAN, SHAKY, Check
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.legs.request import EventRequest
from hepcorr.measure.findings import Findings
from hepcorr.measure.weights import SIGNIFICANT, cancelled_replicas, event_spread, highest_sound_order, particle_spread

ZERO_WEIGHTS = Code("zero_weights", "Every event or every particle has weight 0.", "Check the weights.", hides=NAN)
CANCELLING_WEIGHTS = Code(
    "cancelling_weights",
    "Weights of both signs add up to within 3σ of 0, and every mean is divided by that sum. Where only rounding is "
    "left of it, the values are NaN.",
    "More events, or wider classes.",
    hides=(*NAN, *SHAKY, "rounding", "fine_classes_left_out"),
)
UNEVEN_WEIGHTS = Code(
    "uneven_weights",
    "A few [weights](corrections.md#weights) carry the result. One map bin of 0.001 is enough.",
    "Cut the particles of such bins away, or use more events.",
)
WEIGHTS_OUT_OF_RANGE = Code(
    "weights_out_of_range",
    "At high orders, the product of a tuple's weights is too small or too large for float64.",
    "Scale the weights to near 1.",
    hides=(*NAN, "rounding"),
)


class WeightSizes(Check):
    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        yield from _of_events(findings)
        yield from _of_particles(findings.totals)
        yield from _out_of_range(findings.totals)


def _of_events(findings: Findings) -> Iterator[Diagnostic]:
    totals, layout = findings.totals, findings.config.layout
    weight = findings.config.weights.event or "not set, so the column weight; 1 counts all events alike"
    control, cancelled = totals.control.arrays, cancelled_replicas(totals)[:, FULL]
    zero, lost, near_zero, uneven = [], [], [], {}
    for where, fine in enumerate(layout.members):
        spread = event_spread(totals, fine)
        if control["events"][fine].any() and not control["weight"][fine].any() and not spread:
            zero.append(where)
        elif cancelled[fine].all():
            lost.append(where)
        elif spread and spread.cancels:
            near_zero.append(where)
        # Uneven weights are usual, and the errors allow for them as long as many events share the large ones.
        elif spread and spread.effective_share < 0.5 and spread.largest**2 > spread.squares / 100:
            uneven[where] = spread
    if zero:
        text = f"Every event has weight 0{layout.where(zero)}, so the values are NaN. Check weights.event ({weight})."
        yield ZERO_WEIGHTS(text, points=findings.in_classes(zero))
    if lost:
        text = f"The event weights cancel to rounding{layout.where(lost)}, so the values are NaN. Check weights.event."
        yield CANCELLING_WEIGHTS(text, points=findings.in_classes(lost))
    if near_zero:
        yield CANCELLING_WEIGHTS(
            f"The event weights add up to within {SIGNIFICANT}σ of 0{layout.where(near_zero)}. Every mean is divided "
            "by that sum, so neither the values nor their errors can be trusted. Use more events, or wider classes.",
            points=findings.in_classes(near_zero),
        )
    if uneven:
        worst = min(uneven.values(), key=lambda spread: spread.effective_share)
        yield UNEVEN_WEIGHTS(
            f"A few event weights carry the result{layout.where(list(uneven))}: {worst}, so {worst.count:,.0f} events "
            f"count as {worst.effective_share * worst.count:,.0f}. Check weights.event, or use more events.",
            points=findings.in_classes(list(uneven)),
        )


def _of_particles(totals: Totals) -> Iterator[Diagnostic]:
    weights, spread = totals.config.weights, particle_spread(totals)
    names = [name for name, request in totals.config.requests if not isinstance(request, EventRequest)]
    if totals.config.identify and not totals.counts["hypotheses_kept"]:
        yield ZERO_WEIGHTS("No hypothesis has a weight, so there are no tuples. Check identify.", results=names)
    # Stored sums that have no tails may also lack the sizes of the weights.
    elif weights.particle is not None and totals.has_tails and totals.counts["particles_kept"] and not spread:
        text = f"Every particle has weight 0, so there are no tuples. Check weights.particle ({weights.particle})."
        yield ZERO_WEIGHTS(text, results=names)
    if spread and spread.cancels:
        yield CANCELLING_WEIGHTS(
            f"The particle weights add up to within {SIGNIFICANT}σ of 0, so a value that is divided by a weighted "
            "count cannot be trusted. A signed quantity belongs in an observable's variable, not in weights.particle.",
            results=names,
        )
    groups = ((cut, particle_spread(totals, k)) for k, cut in enumerate(totals.weights.groups))
    if uneven := [(cut, own) for cut, own in groups if own and own.effective_share < 0.5]:
        cut, worst = min(uneven, key=lambda pair: pair[1].effective_share)
        remedy = (
            "Look for bins of a map with a tiny efficiency, and cut their particles away."
            if weights.efficiency
            else "Look for nearly empty bins of φ in weights.acceptance."
            if weights.acceptance
            else "Check weights.particle."
        )
        yield UNEVEN_WEIGHTS(
            f"A few particle weights carry the result{f' where {cut}' if cut else ''}: {worst}, so the particles "
            f"count as {100 * worst.effective_share:.2g}% of their number, and less at high orders. {remedy}",
            results=names,
        )


def _out_of_range(totals: Totals) -> Iterator[Diagnostic]:
    sound = highest_sound_order(totals)
    if names := [name for name, own in totals.config.observables.items() if own.highest_order > sound]:
        spreads = {"event": event_spread(totals), "particle": particle_spread(totals)}
        sizes = " and ".join(f"{what} weights of about {s.typical:.0e}" for what, s in spreads.items() if s)
        yield WEIGHTS_OUT_OF_RANGE(
            f"With {sizes}, the weight of a tuple is out of the range of float64 above order {int(sound)}, so those "
            "points are NaN. Multiply the weights by a constant that brings them near 1.",
            results=names,
        )
