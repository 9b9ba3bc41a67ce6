"""Tables with several readings in a row: a column for each parameter, trial or unit."""
