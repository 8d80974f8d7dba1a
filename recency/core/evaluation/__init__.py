"""Replaying a log to see how well each method would have foreseen it."""
