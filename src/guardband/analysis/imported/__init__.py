"""Other testers' data, as runs beside our own: a folder for each format, and what they share."""
