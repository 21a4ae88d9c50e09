"""Multi-particle correlations in collider data."""

# ruff: noqa: F405

import importlib
from typing import TYPE_CHECKING, Any

from hepcorr.diagnostics import Diagnostic
from hepcorr.errors import (
    ConfigError,
    DataError,
    HepcorrError,
    HepcorrWarning,
    InputError,
    MergeError,
    NotFoundError,
    OutputError,
)
from hepcorr.version import __version__

if TYPE_CHECKING:
    from hepcorr import plot
    from hepcorr.accumulate.sums import Sums
    from hepcorr.algebra.jackknife import Estimate
    from hepcorr.analysis import Analysis
    from hepcorr.config.signatures import *  # noqa: F403
    from hepcorr.merging import merge
    from hepcorr.reduce.jagged.power_sums import power_sums
    from hepcorr.reduce.jagged.selections import in_window, pdg_property
    from hepcorr.reduce.jagged.tuple_sums import tuple_sums
    from hepcorr.results.derive import derive
    from hepcorr.results.result import Result, load
    from hepcorr.runners.calibrate import calibrate
    from hepcorr.runners.run import run
    from hepcorr.simulation.closure import closure
    from hepcorr.simulation.efficiency import efficiency

__all__ = [
    "Acceptance",
    "Analysis",
    "Balance",
    "Binned",
    "Binning",
    "Bins",
    "Classes",
    "Config",
    "ConfigError",
    "Correlator",
    "DataError",
    "Derived",
    "Diagnostic",
    "Efficiency",
    "Errors",
    "Estimate",
    "EventValue",
    "Factorial",
    "Flow",
    "FoundIn",
    "HepcorrError",
    "HepcorrWarning",
    "Identify",
    "Input",
    "InputError",
    "KnownVolume",
    "LegEntry",
    "Map",
    "MergeError",
    "NetCharge",
    "NotFoundError",
    "NuDyn",
    "Occupancy",
    "OpenBinning",
    "OutputError",
    "Pair",
    "PairCut",
    "Pythia",
    "RadialFlow",
    "Response",
    "Result",
    "Scan",
    "Select",
    "Slide",
    "Species",
    "Sums",
    "Systematics",
    "Truth",
    "Versus",
    "Weights",
    "__version__",
    "calibrate",
    "closure",
    "derive",
    "efficiency",
    "in_window",
    "load",
    "merge",
    "pdg_property",
    "plot",
    "power_sums",
    "run",
    "tuple_sums",
]

# Imported on first use, so that `hepcorr --help` and `hepcorr formula` start at once. So are the config's classes.
_HOMES = {
    "Analysis": "analysis",
    "Estimate": "algebra.jackknife",
    "Result": "results.result",
    "Sums": "accumulate.sums",
    "calibrate": "runners.calibrate",
    "closure": "simulation.closure",
    "derive": "results.derive",
    "efficiency": "simulation.efficiency",
    "in_window": "reduce.jagged.selections",
    "load": "results.result",
    "merge": "merging",
    "pdg_property": "reduce.jagged.selections",
    "power_sums": "reduce.jagged.power_sums",
    "run": "runners.run",
    "tuple_sums": "reduce.jagged.tuple_sums",
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'hepcorr' has no attribute '{name}'")
        if name == "plot":
            return importlib.import_module("hepcorr.plot")
        if name not in _HOMES:
            return importlib.import_module("hepcorr.config.public").documented(name)
        return getattr(importlib.import_module(f"hepcorr.{_HOMES[name]}"), name)
