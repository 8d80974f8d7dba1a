"""Simulated shoppers, and the experiments of the paper's appendices."""
