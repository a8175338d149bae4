"""Dempster-Shafer masses, their combination, and template evidence."""
