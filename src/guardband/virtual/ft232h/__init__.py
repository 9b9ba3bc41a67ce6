"""An FT232H beneath unmodified pyftdi."""

from guardband.virtual.ft232h.adapter import FT232H

__all__ = ["FT232H"]
