"""What people and other tools read, all derived from records."""
