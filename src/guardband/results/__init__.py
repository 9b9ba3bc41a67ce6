"""The journal and the record of a run."""
