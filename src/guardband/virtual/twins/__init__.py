"""The virtual instruments: each role's physics, and each model's commands and figures."""
