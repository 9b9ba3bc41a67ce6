"""Fixtures that this suite's plans share. What every lab needs is in the plugin."""
