"""STDF V4 files: their records, test results and parts."""
