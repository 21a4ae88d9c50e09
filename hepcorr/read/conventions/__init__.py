"""What the branches of some experiments and generators mean beyond their values."""
