"""A new project: a starter part, or a copy of a bundled one."""
