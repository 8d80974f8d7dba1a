"""One list and its update (Algorithm 1); many lists in arrays or as bytes; the tuning."""
