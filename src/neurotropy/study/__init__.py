"""A study file and its sheet come in; a results folder goes out.

Start at runner.py, which goes through the rest in order: plan.py checks the file, task.py measures one recording into
the cache, cohort.py joins those, analysis.py tests and predicts, and writing.py puts the folder in place.
"""
