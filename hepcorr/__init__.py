"""Multi-particle correlations in collider data."""

from hepcorr.errors import HepcorrWarning

__all__ = ["HepcorrWarning"]
