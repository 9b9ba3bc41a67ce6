"""Drafting a limits table from a datasheet. What the layout does not say is never guessed."""
