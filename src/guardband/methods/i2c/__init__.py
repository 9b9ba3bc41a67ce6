"""The timing and the levels of a chip's I2C port."""
