"""The event log as arrays, and the moves that it holds."""
