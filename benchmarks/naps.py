"""NAPS beside other models: balanced accuracy in 5 folds with 3 seeds, the worth of its ignorance, and fit time.

The defaults were tuned with seeds from 100 up, and not on the last two tables.
Give other seeds as arguments: ``python benchmarks/naps.py 7 8 9``.
The arrhythmia table is from the UCI repository (Guvenir, Acar and Muderrisoglu).
"""

from harness import DATA, best_time, print_table, use_one_core

use_one_core()

import sys  # noqa: E402
from collections.abc import Callable, Iterator  # noqa: E402
from typing import Any  # noqa: E402

import numpy as np  # noqa: E402
from imblearn.over_sampling import SMOTE  # noqa: E402
from imblearn.pipeline import make_pipeline  # noqa: E402
from sklearn.datasets import load_breast_cancer, load_digits, load_wine, make_classification  # noqa: E402
from sklearn.ensemble import RandomForestClassifier  # noqa: E402
from sklearn.impute import SimpleImputer  # noqa: E402
from sklearn.linear_model import LogisticRegression  # noqa: E402
from sklearn.metrics import balanced_accuracy_score  # noqa: E402
from sklearn.model_selection import StratifiedKFold  # noqa: E402
from sklearn.preprocessing import StandardScaler  # noqa: E402

import neurotropy as nt  # noqa: E402

Table = tuple[np.ndarray, np.ndarray]

SEEDS = [int(seed) for seed in sys.argv[1:]] or [0, 1, 2]


def arrhythmia() -> Table:
    rows = np.genfromtxt(DATA / "tables" / "arrhythmia.data", delimiter=",")
    rows = rows[np.isin(rows[:, -1], [1, 2, 6, 10])]
    return rows[:, :-1], rows[:, -1].astype(int)


def wide(seed: int, useful: int, shift: float) -> Table:
    """Simulate 100 samples of 2,000 Gaussian features, the first of which are shifted in 40 of the samples."""
    X, y = np.random.default_rng(seed).normal(size=(100, 2_000)), np.arange(100) < 40
    X[y, :useful] += shift
    return X, y


def blocks(seed: int) -> Table:
    """Simulate 66 samples of 1,000 features in blocks of 25 that correlate at 0.6. Four blocks differ in 24 samples."""
    rng, y = np.random.default_rng(seed), np.arange(66) < 24
    X = np.sqrt(0.6) * rng.normal(size=(66, 40)).repeat(25, axis=1) + np.sqrt(0.4) * rng.normal(size=(66, 1_000))
    X[y, :100] += rng.uniform(0.3, 1.1, 100)
    return X, y


def clusters(seed: int) -> Table:
    """Simulate 120 samples of three classes, each in two clusters, with 8 useful features and 40 mixtures in 300."""
    X, y = make_classification(120, 300, n_informative=8, n_redundant=40, n_classes=3, class_sep=1.5, random_state=seed)
    return X, y


def few_digits(seed: int) -> Table:
    X, y = load_digits(return_X_y=True)
    rows = np.random.default_rng(seed).choice(np.flatnonzero(np.isin(y, [3, 8, 9])), 70, replace=False)
    return X[rows], y[rows]


TABLES: dict[str, Callable[[int], Table]] = {
    "arrhythmia": lambda _: arrhythmia(),
    "wine": lambda _: load_wine(return_X_y=True),
    "breast cancer": lambda _: load_breast_cancer(return_X_y=True),
    "simulated, 10 of 2,000 features strong": lambda seed: wide(seed, 10, 1.1),
    "simulated, 200 of 2,000 weak": lambda seed: wide(seed, 200, 0.45),
    "simulated, no signal": lambda seed: wide(seed, 0, 0),
    "simulated, correlated blocks": blocks,
    "simulated, clusters": clusters,
    "70 digits": few_digits,
}
MODELS: dict[str, Callable[[int], Any]] = {
    "NAPS": nt.NAPSClassifier,
    "NAPS, trees only": lambda seed: nt.NAPSClassifier(seed, linear=False),
    "NAPS, published selection": lambda seed: nt.NAPSClassifier(seed, selection="ignorance"),
    "forest with SMOTE": lambda seed: make_pipeline(
        SimpleImputer(strategy="median"), SMOTE(random_state=seed), RandomForestClassifier(200, random_state=seed)
    ),
    "class-weighted forest": lambda seed: make_pipeline(
        SimpleImputer(strategy="median"), RandomForestClassifier(200, class_weight="balanced", random_state=seed)
    ),
    "logistic": lambda _: make_pipeline(
        SimpleImputer(strategy="median"), StandardScaler(), LogisticRegression(class_weight="balanced", max_iter=500)
    ),
}


def held_out(table: Callable[[int], Table], make: Callable[[int], Any]) -> Iterator[tuple[Any, np.ndarray, np.ndarray]]:
    for seed in SEEDS:
        X, y = table(seed)
        for train, test in StratifiedKFold(5, shuffle=True, random_state=seed).split(X, y):
            yield make(seed).fit(X[train], y[train]), X[test], y[test]


def accuracy_row(name: str) -> list[str]:
    row, wrong, ignorance = [name], [], []
    for label, make in MODELS.items():
        scores = []
        for model, X, y in held_out(TABLES[name], make):
            guess = model.classes_[model.predict_proba(X).argmax(axis=1)]
            scores.append(balanced_accuracy_score(y, guess))
            if label == "NAPS":
                wrong.extend(guess != y)
                ignorance.extend(model.ignorance(X))
        row.append(f"{np.mean(scores):.3f}")
    quarters = np.array_split(np.array(wrong)[np.argsort(ignorance)], 4)
    return [*row, f"{np.median(ignorance):.2f}", f"{quarters[0].mean():.1%}", f"{quarters[-1].mean():.1%}"]


def speed_row(name: str) -> list[str]:
    X, y = TABLES[name](0)
    filled = SimpleImputer(strategy="median").fit_transform(X)
    ours = best_time(lambda: nt.NAPSClassifier(0).fit(X, y), repeats=2)
    forest = best_time(lambda: RandomForestClassifier(200, random_state=0).fit(filled, y), repeats=2)
    return [name, f"{ours:.2f}", f"{forest:.2f}", f"{ours / forest:.1f}"]


if __name__ == "__main__":
    print_table(["table", "NAPS fit, s", "200-tree forest, s", "ratio"], map(speed_row, list(TABLES)[:4]))
    quarters = ["median ignorance", "errors, least ignorant quarter", "errors, most ignorant quarter"]
    print_table(["table", *MODELS, *quarters], map(accuracy_row, TABLES))
