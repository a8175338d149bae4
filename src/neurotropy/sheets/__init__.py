"""A study's sheet: which recordings, whose, and under which conditions."""
