"""Whole jobs: one run, a simulation, and the probability of encounters that come from elsewhere."""
