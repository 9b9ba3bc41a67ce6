"""Traces in files: as a run keeps them, as scopes save them, and as CSV for other tools."""
