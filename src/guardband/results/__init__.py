"""Runs: the journal, the record, the store, and what many of them come to."""
