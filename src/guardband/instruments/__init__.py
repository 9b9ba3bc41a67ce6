"""Roles, drivers, and the bench that keeps a board safe."""
