"""Structural defects of a virtual unit: at its pins, and in its codes and channels."""
