"""A table of measures to a table of tests."""
