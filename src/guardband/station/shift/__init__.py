"""What people do between units: changing the lot and the operator, summing up, and supervising."""
