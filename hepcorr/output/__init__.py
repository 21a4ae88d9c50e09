"""From a result to tables and files."""
