"""OpenHTF's JSON test records."""
