"""How drivers reach instruments: VISA and SCPI, and USB for an FTDI adapter."""
