"""The demo: toy events through the main job, beside the values that they must give."""

import glob
import os
import shlex
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import hepcorr
from hepcorr.config.load import load_config
from hepcorr.errors import OutputError
from hepcorr.plot.canvas import Sheet, panels, write_figure
from hepcorr.plot.points import COLOURS
from hepcorr.present.folder import PLOTS, claimed
from hepcorr.present.summary import aligned
from hepcorr.present.tables import with_error
from hepcorr.results.result import Result, findings_of
from hepcorr.toy import Toy

# The pT correlator of order 4 has long tails: with many seeds, hepcorr warns that a few events dominate its error.
TOY, EVENTS, SEED = Toy(), 300_000, 3
DATA, CONFIG, FIGURE = "toy.root", "analysis.yaml", "demo-truth"
_WIDTH = 1.2
_ORDERS = (2, 4)
_SCAN = f"{{gaps: [0, 0.3, 0.6, 0.9, 1.2, 1.5], width: {_WIDTH}}}"
_TEXT = f"""\
# The demo's analysis. Change it, and run it again with: hepcorr run {CONFIG} -o out
version: 1
input:
  files: [{DATA}]  # relative to this file
  tree: events
  particles:  # column: branch
    pt: trk_pt
    eta: trk_eta
    phi: trk_phi
    charge: trk_charge
    pdg: trk_pdg
  events:
    cent: cent
select:
  particles: abs(eta) < 2.5
observables:
  B:  # how charges in one window are balanced in the other
    kind: balance
    orders: {list(_ORDERS)}
    signs: mean
    scan: {_SCAN}
  dpt:  # how the particles' pT deviate from the mean together
    kind: correlator
    variable: pt
    orders: {list(_ORDERS)}
    scan: {_SCAN}
"""
_POINTS = [(name, order) for name in ("B", "dpt") for order in _ORDERS]


def run_demo(folder: str | os.PathLike[str], say: Callable[[str], None]) -> None:
    config = Path(folder, CONFIG)
    # The user is invited to edit the config, and a second demo must not undo that.
    edited = config.exists() and (not config.is_file() or config.read_bytes() != _TEXT.encode())
    say(f"Making {EVENTS:,} toy events of neutral pairs and quartets, with fluctuating temperatures.")
    try:
        # The output folder appears whole, so the input waits elsewhere until then.
        with claimed(folder) as output, tempfile.TemporaryDirectory() as waiting:
            TOY.write(Path(waiting, DATA), EVENTS, seed=SEED)
            Path(waiting, CONFIG).write_bytes(_TEXT.encode())
            say("Analysing them. The first run also compiles the loops, which takes some seconds.\n")
            result = hepcorr.run(Path(waiting, CONFIG))
            _relocate(result, output.path / DATA)
            output.write(findings_of(result))
            for name in [DATA] if edited else [DATA, CONFIG]:
                shutil.move(Path(waiting, name), output.path / name)
    except OSError as error:
        raise OutputError(
            f"Cannot write the demo's files: {error}. Free some space, or choose another place."
        ) from None
    say(table(result))
    picture, _ = write_figure(figure(result), Path(folder, PLOTS), FIGURE)
    say(
        f"\nfigure:  {picture}\n"
        f"output:  {folder} (results.root, results.csv, and the events in {DATA})\n"
        f"config:  {config}{' (it has your changes, so it was kept, and not used)' * edited}\n\n"
        f"Draw more with:          hepcorr plot {shlex.quote(os.fspath(folder))}\n"
        f"Edit the config and run: hepcorr run {shlex.quote(str(config))} -o out"
    )


def _relocate(result: Result, data: Path) -> None:
    """The output must name the events where they end up."""
    totals, settings = findings_of(result).totals, result.config
    settings["input"]["files"] = [glob.escape(str(data))]
    totals.config = load_config(settings)
    for file in totals.coverage.files.values():
        file.name = str(data)


def truth(name: str, order: int, gap: float) -> float:
    closed_form = TOY.balance if name == "B" else TOY.correlator
    return closed_form(order, a=(-gap / 2 - _WIDTH, -gap / 2), b=(gap / 2, gap / 2 + _WIDTH))


def table(result: Result) -> str:
    parts = []
    for name, heading in ("B", "B: balance functions B_n"), ("dpt", "dpt: pT correlators <<ΔpT…ΔpT>>, in GeV^n"):
        rows = [["order", "gap", "measured", "true", "pull"]]
        for order in _ORDERS:
            for gap in result.positions(name, "gap"):
                value, error = (read(name, order=order, gap=gap) for read in (result.values, result.errors))
                true = truth(name, order, gap)
                pull = (value - true) / error
                rows.append([str(order), f"{gap:g}", with_error(value, error), f"{true:.4g}", f"{pull:+.1f}"])
        parts.append(f"{heading}\n{aligned(rows)}")
    return "\n\n".join(
        [*parts, "pull = (measured - true) / error. The gaps share events, so their pulls move together."]
    )


def figure(result: Result) -> Figure:
    sheet = Sheet()
    drawing = panels(sheet, len(_POINTS), "", size=(3.6, 2.5))
    for ax, (name, order) in zip(drawing.axes, _POINTS, strict=True):
        gaps = np.linspace(0, result.positions(name, "gap")[-1], 16)
        (curve,) = ax.plot(gaps, [truth(name, order, gap) for gap in gaps], color=COLOURS[1], linewidth=1.2)
        ax.update_datalim([(0, 0)])
        (points,) = result.plot(name, order=order, ax=ax).artists
    handles = {f"measured in {EVENTS:,} toy events": points, "the toy's true values": curve}
    sheet.legend(handles.values(), handles.keys(), loc="outside upper center", ncols=2, frameon=False)
    sheet.align_ylabels()
    return sheet
