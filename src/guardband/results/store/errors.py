"""Trouble with a store as a whole. It never changes a verdict: the runs wait on disk."""

from guardband.errors import BadInput


class StoreError(BadInput):
    """No run can be added or read at present."""


class StoreDown(StoreError):
    """It cannot be reached, opened or written. Trying later may help."""


class StoreEmpty(StoreError):
    """It has no schema yet, and was opened only to be read."""


class StoreRefused(StoreError):
    """It answers, but is not a store that this version may use."""
