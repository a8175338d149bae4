"""A study file and its sheet come in; a results folder goes out.

Start at ``runner``, which goes through the rest in order: ``planning`` checks the file, ``measuring`` fills the cache
and joins it into a cohort, ``analysis`` tests, predicts and checks, and ``writing`` commits the folder with what
``reporting`` gathers.
"""
