"""Truncated power series, from which every formula is generated. Knows no physics and no files."""
