"""Check a chip against its datasheet on a lab bench."""
