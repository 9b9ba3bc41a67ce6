"""`--resume`: going on with a run that was killed or stopped, in a new record."""
