"""Simulated signals and cohorts with known answers."""
