"""Runners split the input and add up `Sums`."""
