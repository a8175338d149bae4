"""A table of measures and a target come in; scores on held-out subjects, and fitted models, go out.

Start at `run`, which takes one `settings.Prediction` through ``samples/`` (the feature matrix), ``models/`` (one fit)
and ``validation/`` (many fits, and their scores) to a `result`. `checks` reads the sheet before anything is measured.
`saved` stores a model and applies it again. ``naps/`` and `template_classifier` are scikit-learn estimators.
"""
