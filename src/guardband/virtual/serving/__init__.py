"""The virtual bench on loopback sockets, in wall-clock time."""
