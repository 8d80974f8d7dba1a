"""A run's events applied to many lists: Algorithms 2 to 4."""
