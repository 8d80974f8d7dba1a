"""A/B tests: who is in which arm, and what the arms' results say."""
