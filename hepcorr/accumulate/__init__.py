"""Sums over events, which can be added, saved and loaded."""
