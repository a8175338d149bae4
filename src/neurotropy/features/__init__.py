"""The registry of measures, and the way from an opened recording to its rows of the feature table.

In come a recording's sources and a `Recipe`; out come `Chunk`s, each one measure's values for a run of windows.
Start at ``registry``, which says what a measure declares; the ``catalog`` has the entries, and ``requests`` adds a
user's options. ``measuring`` computes the values, and ``summaries`` keeps what is small enough to hold for a cohort.
"""
