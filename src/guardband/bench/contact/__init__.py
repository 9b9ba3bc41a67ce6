"""The contact test: opens, shorts and leakage at the socket, before the chip has power."""
