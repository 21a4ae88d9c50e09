"""From particles to per-event power sums, and on to each event's series of tuple sums."""
