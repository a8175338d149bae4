"""Simulated signals and cohorts with known answers."""

from neurotropy.simulate.signals import field_potential, filter_test_signal

__all__ = ["field_potential", "filter_test_signal"]
