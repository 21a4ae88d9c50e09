"""The keys of a config that are found from the whole sample: percentiles, values to split by, and φ weights."""
