"""The measure registry, and recordings to the feature table."""
