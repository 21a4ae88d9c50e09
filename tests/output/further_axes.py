"""An observable with axes that the package has never seen, through every output: python further_axes.py FOLDER

It runs in a process of its own, since the kinds of observable are fixed once a config has been loaded.
"""

import csv
import json
import os
import sys
from typing import Literal

import hist
import numpy as np
import pytest
import uproot
from click.testing import CliRunner
from uhi.io.json import object_hook

from hepcorr.axes import Axis
from hepcorr.expression import parse
from hepcorr.observables import KINDS
from hepcorr.observables.correlator import Correlator
from hepcorr.observables.protocol import Output

EDGES = [0, 0.4, 0.8, 3]
SIGNS = {"plus": "charge > 0", "minus/other": "charge <= 0"}
CUTS = [f"{EDGES[k]} <= pt < {EDGES[k + 1]} and {sign}" for k in range(3) for sign in SIGNS.values()]


class Binned(Correlator):
    kind: Literal["binned"]

    def requests(self):
        return [Correlator.requests(self.model_copy(update={"particles": parse(cut)}))[0] for cut in CUTS]

    def outputs(self):
        usual = super().outputs()[""]
        further = Axis.binned("pt", r"$p_{\mathrm{T}}$ [GeV]", EDGES), Axis("sign", "sign", tuple(SIGNS))
        return {"": Output((*usual.axes, *further), usual.labels)}

    def evaluate(self, *moments):
        values = np.stack([Correlator.evaluate(self, one)[""] for one in moments], axis=-1)
        return {"": values.reshape(*values.shape[:-1], 3, 2)}


def check(sections):
    import hepcorr
    from hepcorr import plot
    from hepcorr.cli import main
    from hepcorr.plot.canvas import Sheet
    from tests import samples

    scanned = {"orders": [1, 2], "deviates": "raw", "scan": {"gaps": [0, 0.5], "width": 1.5}}
    observables = {
        "x": {"kind": "binned", **scanned},
        "flat": {"kind": "binned", "orders": [1], "deviates": "raw"},
        "one": {"kind": "correlator", **scanned, "particles": CUTS[3]},
    }
    derived = {"over": "one(2) / x(2) * flat"}
    samples.fill(*samples.events(), observables, derived=derived, **sections).result().save("out")
    result, at = hepcorr.load("out"), {"event_class": (0, 50)} if sections else {}
    cell = {**at, "pt": (0.4, 0.8), "sign": "minus/other"}

    assert result["x"].axes.name[-4:] == ("order", "gap", "pt", "sign")
    np.testing.assert_allclose(result.values("x", **cell), result.values("one", **at))
    np.testing.assert_allclose(result.errors("x", **cell), result.errors("one", **at))
    np.testing.assert_allclose(result.values("over", order=2, **cell), [result.values("flat", order=1, **cell)] * 2)
    assert result.positions("x", "sign").tolist() == list(SIGNS)
    assert "0.4 to 0.8   minus/other" in repr(result)
    with pytest.raises(hepcorr.NotFoundError, match="It has plus, minus/other"):
        result.values("x", sign="zero")

    with open("out/results.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert {"pt", "pt_low", "pt_high", "sign"} <= rows[0].keys()
    assert len(rows) == sum(result.values(name).size for name in result)
    for row in rows:
        place = {key: row[key] if key == "sign" else float(row[key]) for key in result[row["observable"]].axes.name}
        assert float(row["value"]) == result.values(row["observable"], **place)
    with uproot.open("out/results.root") as file:
        drawn = file[f"x/{'class_0_to_50/' * bool(at)}order_2/sign_minus%2Fother"]
        np.testing.assert_equal(drawn.values(), result.values("x", order=2, sign="minus/other", **at))
    with open("out/results.json", encoding="utf-8") as file:
        assert hist.Hist(json.load(file, object_hook=object_hook)["x"]).axes == result["x"].axes

    # Every point is drawn, once.
    for name, selection in ("x", {}), ("flat", {}), ("flat", {"pt": 0.2, **at}):
        shown = [y for points in result.plot(name, ax=Sheet(), **selection).artists for y in points[0].get_ydata()]
        assert sorted(shown) == sorted(result.values(name, **selection).ravel())
    drawing = plot.overlay({"a": result, "b": result}, "flat", ax=Sheet(), pt=0.2, **at)
    assert [tick.get_text() for tick in drawing.axes[1].get_xticklabels()] == list(SIGNS)
    done = CliRunner().invoke(main, ["plot", "out", "--only", "flat"], catch_exceptions=False)
    assert done.exit_code == 0, done.output


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    KINDS["binned"] = Binned
    check({})
    check({"classes": {"by": "cent", "edges": [0, 50, 100], "step": 25}})
