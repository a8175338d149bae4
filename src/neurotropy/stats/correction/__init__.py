"""Allowing for the number of tests. Start at ``families``."""
