"""The bench, simulated beneath pyvisa and pyftdi."""
