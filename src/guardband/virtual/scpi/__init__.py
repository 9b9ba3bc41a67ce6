"""IEEE 488.2 and SCPI, as an instrument hears them: bytes in, bytes out."""
