"""The figures that the sections show."""
