"""The expressions of a config: a small subset of Python that is parsed, and never passed to `eval`."""

from hepcorr.expression.evaluate import Scope, evaluate, truth, widen
from hepcorr.expression.parse import parse
from hepcorr.expression.tree import Expression, all_of

__all__ = ["Expression", "Scope", "all_of", "evaluate", "parse", "truth", "widen"]
