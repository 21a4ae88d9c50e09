"""From a result to tables, files and plots."""
