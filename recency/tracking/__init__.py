"""From what shoppers do to events in the log."""
