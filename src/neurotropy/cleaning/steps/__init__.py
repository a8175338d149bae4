"""The steps of cleaning, each from stretches to stretches."""
