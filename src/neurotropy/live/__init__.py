"""One person over time.

In: samples as they arrive, from `inputs`. Out: values as they fall due and alarms, from `measuring`, which go to the
browser through `page`, and to the disk and LSL through `outputs`. Start at `monitor`, the whole path for Python.
`session` is the command ``monitor`` and `review` the command ``view``; `choices` turns their options into a recipe.
"""
