"""A table of measures to a table of tests.

In comes a summary, one value for each recording, measure and place, with a `Comparison`. Out goes a
`ComparisonResult`. Start at ``compare``, which takes these steps:

1. ``preparation`` chooses the rows, ``columns`` and ``design`` say who is compared with whom, ``cube`` makes arrays.
2. One of the ``models`` tests all of a measure's places at once.
3. ``correction`` allows for the number of tests.
4. ``result`` makes the tables, and ``method`` the sentences.
"""
