"""A recommender's tuning, placements and rules in a file, to take from one shop to another."""
