"""Groups of runs side by side: revisions, lots, testers, or before and after stress."""
