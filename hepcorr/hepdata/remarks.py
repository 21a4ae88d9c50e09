"""What HEPData's format cannot say of a point. It goes in a column of text, which our reader knows too."""

REMARKS = "remarks"
UNRELIABLE = "unreliable"
NO_STATISTICAL = "statistical error unknown"
NO_SYSTEMATIC = "systematic uncertainty unknown"
OBSERVABLE = "observable"
"""The qualifier with the name of the result."""
