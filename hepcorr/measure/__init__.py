"""From sums to values with jackknife errors."""
