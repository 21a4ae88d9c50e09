"""The control histograms as `hist` objects."""

from typing import TYPE_CHECKING, Any

from hepcorr.accumulate.control import BINNINGS, MULTIPLICITIES
from hepcorr.accumulate.totals import Totals
from hepcorr.arrays import Array

if TYPE_CHECKING:
    import hist

_LABELS = {"pt": r"$p_{\mathrm{T}}$ [GeV]", "eta": r"$\eta$", "phi": r"$\varphi$ [rad]"}


def control_histograms(totals: Totals) -> dict[str, "hist.Hist[Any]"]:
    """Unweighted counts of what was kept. `metadata["events"]` says from how many events each was filled."""
    import hist

    def histogram(axis: Any, counted: str, counts: Array, events: int) -> "hist.Hist[Any]":
        made = hist.Hist(axis, storage=hist.storage.Int64(), name=axis.name, label=counted, metadata={"events": events})
        made.view(flow=True)[...] = counts
        return made

    arrays, kept = totals.control.arrays, totals.counts["events_kept"]
    found = {}
    for (name, binning), events in zip(BINNINGS.items(), arrays["filled"].tolist(), strict=True):
        axis: Any = hist.axis.Regular(*binning, name=name, label=_LABELS[name])
        found[name] = histogram(axis, "particles", arrays[name], events)
    axis = hist.axis.Integer(
        0, MULTIPLICITIES, underflow=False, name="multiplicity", label="kept particles in an event"
    )
    found["multiplicity"] = histogram(axis, "events", arrays["multiplicity"], kept)
    if classes := totals.config.classes:
        axis = hist.axis.Variable(classes.fine_bounds, flow=False, name="classes", label=classes.axis.label)
        found["classes"] = histogram(axis, "events", arrays["events"].sum(axis=1), kept)
    return found
