"""`hepcorr inspect`: from a file to a config that reads it."""

from hepcorr.inspection.suggest import Suggestion, suggest_config

__all__ = ["Suggestion", "suggest_config"]
