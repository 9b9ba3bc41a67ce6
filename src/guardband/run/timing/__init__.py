"""The time that a run still needs."""
