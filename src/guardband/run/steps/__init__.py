"""Tests that do something to the unit, and what a plan may know of that unit."""
