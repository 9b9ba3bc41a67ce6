"""Fixtures that your plans share go here. guardband gives `check`, `board` and instruments."""
