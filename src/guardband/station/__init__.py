"""The production station: a worker for each site, the line's rules, and the operator's page."""
