"""A study file to a checked `Plan`. Start at ``plan``."""
