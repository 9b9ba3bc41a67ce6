"""One file for each view: from a request to a response."""
