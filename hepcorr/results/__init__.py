"""`Result` as users see it, and functions of results."""
