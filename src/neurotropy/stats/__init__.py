"""A table of measures to a table of tests.

In comes a summary, one value for each recording, measure and place, with a `Comparison`. Out goes a
`ComparisonResult`. Start at compare.py, which takes these steps:

1. preparation.py chooses the rows, columns.py and design.py say who is compared with whom, and cube.py makes arrays.
2. choice.py picks the model: t_tests.py, rank_tests.py, anova.py, or repeated.py where subjects' occasions differ.
   Each tests all of a measure's places at once. follow_ups.py compares pairs of levels.
3. correction.py allows for the number of tests, by resampling.py and clusters.py.
4. result.py makes the tables, and method.py the sentences.
"""
