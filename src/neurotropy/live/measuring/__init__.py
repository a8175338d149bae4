"""A growing signal, measured by the study's own cleaning and registry.

In: growing sources and a recipe. Out: rows of the feature table, courses and alarms. Start at `watch`, which has a
`follower` for each signal. That asks a `schedule` which window is due, `excerpts` for its clean samples, `pulse` for
its beats and `quality` whether to trust it. The rule for alarms is in ``checks/change.py``.
"""
