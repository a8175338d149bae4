"""A source to clean stretches, and those to epochs."""
