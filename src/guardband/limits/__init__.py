"""A limit, the limits table and the decision rules."""
