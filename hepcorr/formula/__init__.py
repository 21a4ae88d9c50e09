"""The expansions behind the observables, written out by running the series algebra on symbols."""
