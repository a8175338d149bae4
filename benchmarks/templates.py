"""Template fusion on digits, after chapters 2 and 3 of Napoli 2018: accuracy by sources and by noise, and speed.

Fonts: Chars74K (de Campos et al. 2009), tested on font families that gave no template. Handwriting: the MNIST test
set (LeCun et al.), in which a source is ten digits drawn at random, one of each class.
"""

from harness import DATA, best_time, print_table, use_one_core

use_one_core()

import gzip  # noqa: E402
from collections.abc import Callable, Iterator  # noqa: E402

import numpy as np  # noqa: E402

import neurotropy as nt  # noqa: E402

Trial = tuple[np.ndarray, np.ndarray, np.ndarray]  # templates (sources, 10, pixels), candidates, their classes
Draw = Callable[[int, np.random.Generator], Trial]

CANDIDATES = 1_000
RULES = ["fusion", "best correlation", "majority vote", "fusion, surer half"]
STYLES = 4  # of a family, in a row
FONTS = np.load(DATA / "digits" / "fonts.npz")["images"].reshape(-1, 10, 784)
IMAGES = np.frombuffer(gzip.decompress((DATA / "digits" / "t10k-images-idx3-ubyte.gz").read_bytes())[16:], np.uint8)
LABELS = np.frombuffer(gzip.decompress((DATA / "digits" / "t10k-labels-idx1-ubyte.gz").read_bytes())[8:], np.uint8)


def fonts(n_sources: int, rng: np.random.Generator) -> Trial:
    family = rng.permutation(len(FONTS) // STYLES).repeat(STYLES)
    templates = FONTS[rng.choice(np.flatnonzero(family >= 80), n_sources, replace=False)]
    seen = {image.tobytes() for image in templates.reshape(-1, 784)}  # some families copy others
    unseen = FONTS[family < 80].reshape(-1, 784)
    chosen = rng.choice([i for i, image in enumerate(unseen) if image.tobytes() not in seen], CANDIDATES, replace=False)
    return templates, unseen[chosen], chosen % 10


def handwriting(n_sources: int, rng: np.random.Generator) -> Trial:
    images = IMAGES.reshape(-1, 784)
    chosen, others = np.split(rng.permutation(len(images)), [CANDIDATES])
    places = np.transpose([others[LABELS[others] == digit][:n_sources] for digit in range(10)])
    return images[places], images[chosen], LABELS[chosen]


def salt_and_pepper(images: np.ndarray, density: float, rng: np.random.Generator) -> np.ndarray:
    chance = rng.random(images.shape, dtype=np.float32)
    return np.where(chance < density, 255 * (chance < density / 2), images) if density else images


def unit(images: np.ndarray) -> np.ndarray:
    centred = images - images.mean(axis=-1, keepdims=True)
    return centred / np.linalg.norm(centred, axis=-1, keepdims=True)


def fitted(templates: np.ndarray) -> nt.TemplateClassifier:
    return nt.TemplateClassifier().fit(templates.reshape(-1, 784), np.tile(np.arange(10), len(templates)))


def accuracies(draw: Draw, n_sources: int, in_templates: float = 0, in_candidates: float = 0) -> list[str]:
    """Return the mean accuracy, and its standard error, of each of the `RULES`."""
    scores = []
    for seed in range(10 if n_sources > 100 else 40):
        rng = np.random.default_rng(seed)
        templates, candidates, truth = draw(n_sources, rng)
        templates = salt_and_pepper(templates, in_templates, rng)
        candidates = salt_and_pepper(candidates, in_candidates, rng)
        correlations = (unit(candidates) @ unit(templates).reshape(-1, 784).T).reshape(CANDIDATES, -1, 10)
        votes = (correlations.argmax(axis=2)[..., None] == np.arange(10)).sum(axis=1)
        beliefs = fitted(templates).masses(candidates)[:, :-1]
        right = [guess.argmax(axis=1) == truth for guess in (beliefs, correlations.max(axis=1), votes)]
        surer_half = right[0][np.argsort(beliefs.max(axis=1))[CANDIDATES // 2 :]]
        scores.append([100 * each.mean() for each in (*right, surer_half)])
    errors = np.std(scores, axis=0, ddof=1) / np.sqrt(len(scores))
    return [f"{mean:.1f} ± {error:.1f}" for mean, error in zip(np.mean(scores, axis=0), errors, strict=True)]


def accuracy_rows() -> Iterator[list[object]]:
    for draw in (fonts, handwriting):
        for n_sources in (5, 15, 100, 600):
            yield [draw.__name__, n_sources, "none", *accuracies(draw, n_sources)]
        for density in (0.5, 0.9):
            yield [draw.__name__, 600, f"{density:.0%} in templates", *accuracies(draw, 600, in_templates=density)]
    for density in (0.5, 0.9):
        yield ["fonts", 15, f"{density:.0%} in candidates", *accuracies(fonts, 15, in_candidates=density)]


def speed_row(n_sources: int, dtype: type) -> list[object]:
    templates = handwriting(n_sources, np.random.default_rng(0))[0].astype(dtype)
    candidates = IMAGES.reshape(-1, 784)[:5_000].astype(dtype)
    model, left, right = fitted(templates), unit(candidates), unit(templates).reshape(-1, 784)
    ours, bare = best_time(lambda: model.predict(candidates)), best_time(lambda: left @ right.T)
    return [n_sources, dtype.__name__, f"{1e3 * ours:.0f}", f"{1e3 * bare:.0f}", f"{ours / bare:.2f}"]


if __name__ == "__main__":
    print_table(["digits", "sources", "salt and pepper", *RULES], accuracy_rows())
    print_table(
        ["sources", "precision", "5,000 candidates, ms", "bare matrix product, ms", "ratio"],
        (speed_row(n_sources, dtype) for n_sources in (15, 100, 600) for dtype in (np.float64, np.float32)),
    )
