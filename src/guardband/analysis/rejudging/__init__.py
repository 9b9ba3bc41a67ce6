"""Judging stored readings by other limits. The records stay as they are."""
