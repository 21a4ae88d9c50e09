"""One efficiency map, as a histogram and as a correction."""

import hist
import numpy as np

PT_EDGES, ETA_EDGES = [0.0, 0.3, 0.6, 1.0, 50.0], [-20.0, -1.0, 0.0, 1.0, 20.0]
VALUES = np.random.default_rng(0).uniform(0.5, 0.9, (4, 4, 2))
AXES = ["pt", "eta", "charge"]


def histogram(values=VALUES, charge=None):
    axes = [hist.axis.Variable(PT_EDGES), hist.axis.Variable(ETA_EDGES), charge or hist.axis.Regular(2, -2, 2)]
    return hist.Hist(*axes[: np.ndim(values)], data=values)


def correction():
    def binning(values):
        edges = {"inputs": ["pt", "eta"], "edges": [PT_EDGES, ETA_EDGES]}
        return {"nodetype": "multibinning", **edges, "content": values.ravel().tolist(), "flow": "error"}

    by_charge = [{"key": key, "value": binning(VALUES[..., k])} for k, key in enumerate((-1, 1))]
    nominal = {"key": "nominal", "value": {"nodetype": "category", "input": "charge", "content": by_charge}}
    types = {"pt": "real", "systematic": "string", "eta": "real", "charge": "int"}
    return {
        "name": "eff",
        "version": 1,
        "inputs": [{"name": name, "type": kind} for name, kind in types.items()],
        "output": {"name": "efficiency", "type": "real"},
        "data": {"nodetype": "category", "input": "systematic", "content": [nominal]},
    }
