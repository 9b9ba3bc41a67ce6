"""Readings with their uncertainty, and the analysis that yields them."""
