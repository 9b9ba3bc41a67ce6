"""The files that a run keeps beside its record: raw traces, and what a plan attaches."""
