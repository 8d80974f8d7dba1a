"""Reading and writing events and lists, in bulk and safely."""
