"""The demo: toy events through the main job, beside the values that they must give."""

import functools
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
from hepcorr.output.folder import PLOTS, claimed
from hepcorr.output.summary import aligned
from hepcorr.output.tables import cell
from hepcorr.plot.canvas import Sheet, panels
from hepcorr.plot.caption import statements, write_caption
from hepcorr.plot.files import write_figure
from hepcorr.plot.points import COLOURS
from hepcorr.results.result import Result, findings_of
from hepcorr.toy import Toy
from hepcorr.writing import set_aside

# With these windows, orders and events, the points are reliable by a wide margin, whatever the seed.
TOY, EVENTS, SEED = Toy(clusters={2: 3, 4: 4}, centers=(-1, 1), spread=0.8), 400_000, 0
DATA, CONFIG, FIGURE = "toy.root", "analysis.yaml", "demo-truth"
_WIDTH = 2
_PT = 0, 1
_ORDERS = {"B": [2, 4], "dpt": [2, 3]}
_SCAN = f"{{gaps: [0, 0.25, 0.5, 0.75, 1, 1.25], width: {_WIDTH}}}"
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
  particles: abs(eta) < 3
observables:
  B:  # how charges in one window are balanced in the other
    kind: balance
    orders: {_ORDERS["B"]}
    scan: {_SCAN}
  dpt:  # how the particles' pT deviate from the mean together
    kind: correlator
    variable: pt
    particles: pt < {_PT[1]}  # without a ceiling, a few events would decide order 3
    orders: {_ORDERS["dpt"]}  # add 6 to see points that are marked as unreliable
    scan: {_SCAN}
"""
_POINTS = [(name, order) for name, orders in _ORDERS.items() for order in orders]


def run_demo(folder: str | os.PathLike[str], say: Callable[[str], None], overwrite: bool = False) -> None:
    config = Path(folder, CONFIG)
    # The user is invited to edit the config, and a second demo must not undo that.
    edited = config.exists() and (not config.is_file() or config.read_bytes() != _TEXT.encode())
    say(f"Making {EVENTS:,} toy events of neutral pairs and quartets, with fluctuating temperatures.")
    try:
        # The output folder appears whole, so the input waits elsewhere until then.
        with claimed(folder, overwrite) as output, tempfile.TemporaryDirectory() as waiting:
            TOY.write(Path(waiting, DATA), EVENTS, seed=SEED)
            Path(waiting, CONFIG).write_bytes(_TEXT.encode())
            say("Analysing them. The first run also compiles the loops, which takes some seconds.\n")
            result = hepcorr.run(Path(waiting, CONFIG))
            _relocate(result, output.path / DATA)
            output.write(findings_of(result))
            data = output.path / DATA
            if not overwrite and data.exists() and data.stat().st_size != Path(waiting, DATA).stat().st_size:
                set_aside(data)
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
    closed_form = TOY.balance if name == "B" else functools.partial(TOY.correlator, pt=_PT)
    return closed_form(order, a=(-gap / 2 - _WIDTH, -gap / 2), b=(gap / 2, gap / 2 + _WIDTH))


def table(result: Result) -> str:
    parts = []
    for name, heading in (
        ("B", "B: balance functions B_n"),
        ("dpt", f"dpt: pT correlators <<ΔpT…ΔpT>> below {_PT[1]} GeV, in GeV^n"),
    ):
        rows = [["order", "gap", "measured", "true", "pull"]]
        for order in _ORDERS[name]:
            for gap in result.positions(name, "gap"):
                value, error = (read(name, order=order, gap=gap) for read in (result.values, result.errors))
                true = truth(name, order, gap)
                pull = (value - true) / error
                measured = cell(value, error, not result.reliable(name, order=order, gap=gap))
                rows.append([str(order), f"{gap:g}", measured, f"{true:.4g}", f"{pull:+.1f}"])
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
        (points,) = result.plot(name, order=order, ax=ax, caption=False).artists
    handles = {f"measured in {EVENTS:,} toy events": points, "the toy's true values": curve}
    write_caption(drawing, sheet, "", {name: statements(result, name) for name in _ORDERS})
    sheet.legend(handles.values(), handles.keys(), loc="outside lower center", ncols=2, frameon=False)
    sheet.align_ylabels()
    return sheet
