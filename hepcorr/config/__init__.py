"""The config: one versioned model that validates, documents and compares analyses."""
