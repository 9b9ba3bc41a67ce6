"""The store: an index of records in SQLite or PostgreSQL, and the queue that feeds it."""
