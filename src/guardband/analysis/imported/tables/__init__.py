"""CSV and xlsx tables of readings: their layout, what they state, and how they are judged."""
