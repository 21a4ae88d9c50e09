"""Weights that undo what a detector does: efficiency and purity maps, and weights that make φ flat."""
