"""One driver for each instrument model."""
