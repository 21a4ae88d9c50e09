"""HEPData: a result as a submission, and published tables to compare with."""
