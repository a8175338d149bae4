"""How good a model is: `folds` splits the subjects, `crossing` fits each split, and `scores` judges the results."""
