"""Classes of centrality and bins of the vertex, as fine as the number of events allows.

Without them, the fluctuations of the volume and an acceptance that moves with the vertex pass for correlations.
"""

import math

import numpy as np

from hepcorr.arrays import Floats
from hepcorr.inspection.analysis_plan import Plan
from hepcorr.inspection.event_values import may_not_be_percent
from hepcorr.inspection.first_values import SAMPLE, is_marker
from hepcorr.inspection.inspected_file import Draft
from hepcorr.read import Reading, Source, open_source, read_events
from hepcorr.read.conventions.branches import CENTRALITY_BINS

_EVENTS_IN_A_FINE_CLASS = 200
# The step in percent and the number of bins of the vertex, from the finest to the coarsest.
_GRIDS = ((1, 10), (2, 10), (2, 5), (5, 5), (10, 5), (10, 2), (10, 1))
_USUAL_EDGES = (10, 20, 40, 60, 80)


def _values(reading: Reading, source: Source) -> tuple[dict[str, Floats], float]:
    """From the start, the middle and the end, since the events may be sorted.

    With the share of the entries that are events.
    """
    starts = {max(0, (source.entries - SAMPLE) * k // 2) for k in range(3)}
    pieces = [own for at in starts for own in read_events(reading, source, at, min(at + SAMPLE, source.entries))]
    found = {name: np.concatenate([[], *(piece.events[name] for piece in pieces)]) for name in reading.columns}
    share = sum(map(len, pieces)) / max(1, sum(len(piece) + piece.skipped for piece in pieces))
    return {name: values[np.isfinite(values)] for name, values in found.items()}, share


def _centrality_edges(cent: Floats) -> list[int]:
    cent = cent[(cent >= 0) & (cent < 100)]
    if len(np.unique(cent)) < 2 or may_not_be_percent(cent):
        return []
    low, high = int(cent.min() // 10 * 10), int(cent.max() // 10 * 10 + 10)
    # A few events at the very edge, such as a 0–80% sample's with cent = 80, make no class.
    high -= 10 * bool(high - low > 10 and np.mean(cent >= high - 10) < 0.02)
    return [low, *(edge for edge in _USUAL_EDGES if low < edge < high), high]


def _vertex_range(vz: Floats) -> str:
    """In round numbers, and without the far tails."""
    if len(np.unique(vz := vz[~is_marker(vz)])) < 2:
        return ""
    low, high = np.quantile(vz, [0.005, 0.995])
    if low == high:
        return ""
    unit = 10.0 ** math.floor(math.log10((high - low) / 3))
    return f"{math.floor(low / unit) * unit:g}, {(math.floor(high / unit) + 1) * unit:g}"


def plan_classes(name: str, files: int, draft: Draft, plan: Plan) -> None:
    """The other `files` are taken to be as large as this one."""
    input = draft.input
    if not (columns := input.event_columns & ({"cent", "vz"} if draft.has_tracks else {"cent"})):
        return
    reading = Reading(input, columns)
    source = open_source(reading, name)
    values, share = _values(reading, source)
    if doubts := [own.message for own in source.diagnostics if own.code == CENTRALITY_BINS.name]:
        draft.warnings.append(f"{doubts[0]} Then add classes by cent.")
        del values["cent"]
    edges, vertex = _centrality_edges(values.get("cent", np.zeros(0))), _vertex_range(values.get("vz", np.zeros(0)))
    if not edges and not vertex:
        return
    events = files * source.entries * share

    def fits(step: int, bins: int) -> bool:
        fine_classes = ((edges[-1] - edges[0]) / step if edges else 1) * (bins if vertex else 1)
        return bool(edges or bins > 1) and events >= _EVENTS_IN_A_FINE_CLASS * fine_classes

    grid = next((own for own in _GRIDS if fits(*own)), None)
    step, bins = grid or (5, 5)
    if edges:
        plan.classes += ["by: cent", f"edges: {edges}", f"step: {step}  # the bin-width correction"]
    if vertex and bins > 1:
        plan.classes.append(f"average_over: {{by: vz, bins: [{bins}, {vertex}]}}  # the acceptance may move with vz")
    plan.has_classes = grid is not None
    if edges and not grid:
        draft.notes.append(
            f"{events:,.0f} events are too few for classes of centrality, so the results hold the fluctuations of the "
            "volume. With more files, use the classes that stand in comments."
        )
