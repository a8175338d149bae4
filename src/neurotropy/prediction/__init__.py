"""A table of measures to cross-validated scores, and scikit-learn estimators."""
