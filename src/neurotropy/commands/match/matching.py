"""The body of ``neurotropy match``: files of templates and candidates to a table and a figure of the evidence."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from neurotropy.commands import codes
from neurotropy.commands.match.patterns import ARRAYS, Pattern, find_patterns, read_array, read_pattern
from neurotropy.errors import InputError, Problems, listing
from neurotropy.parsing.delimited import column_key, read_table
from neurotropy.prediction.template_classifier import TemplateClassifier
from neurotropy.report.figures.match import evidence_plot
from neurotropy.report.page.style import save_plot
from neurotropy.results.folder import ResultsFolder
from neurotropy.results.writing import publish

TABLE, FIGURE, _PROBLEMS = "matches.csv", "evidence.svg", "match-problems"
_COLUMNS = ["candidate", "class", "flag", "best", "belief", "plausibility", "ignorance"]
_SHEET_COLUMNS = ("file", "source", "class")
_LAYOUTS = (
    "Give a folder with a sub-folder for each source and files named by class (such as font-1/7.png), a table with "
    "the columns file, source and class, or a NumPy array of shape (sources, classes, ...)."
)


class Template(NamedTuple):
    source: str
    label: str
    pattern: Pattern


def read_templates(path: Path, channels: list[str] | None, problems: Problems) -> list[Template]:
    """Read a folder, a table or an array of templates, which must be alike in shape, rate and channels."""
    if not path.exists():
        raise InputError(f"{path} does not exist. {_LAYOUTS}")
    if path.is_file() and path.suffix.lower() in ARRAYS:
        return _array_templates(path)
    files = _folder_templates(path) if path.is_dir() else _sheet_templates(path, problems)
    if len({label for _, _, label in files}) < 2:
        raise InputError(f"{path} holds templates of fewer than 2 classes. {_LAYOUTS}")
    (source, label), count = Counter(entry[1:] for entry in files).most_common(1)[0]
    if count > 1:
        raise InputError(f"{path}: the source {source!r} has {count} templates of class {label!r}. Keep one.")
    templates = [Template(source, label, read_pattern(file, channels, problems)) for file, source, label in files]
    usual = _reference(templates)
    for (file, _, _), (_, _, pattern) in zip(files, templates, strict=True):
        if pattern.values.shape != usual.values.shape or not pattern.agrees_with(usual):
            raise InputError(
                f"{file} has {pattern.describe()}, but other templates have {usual.describe()}. Make them all alike."
            )
    return templates


def fit_templates(model: TemplateClassifier, templates: list[Template], problems: Problems) -> None:
    """Fit the classifier, and record the sources that can give no evidence."""
    values = np.array([template.pattern.values.ravel() for template in templates], dtype=np.float64)
    model.fit(values, [template.label for template in templates], sources=[template.source for template in templates])
    lacking = ~model.templates_.any(axis=2)
    if not model.reliability_.any():
        raise InputError(f"No source has a usable template of every class ({listing(model.classes_)}). {_LAYOUTS}")
    for source, lacks in zip(model.sources_, lacking, strict=True):
        if lacks.any():
            message = "Its template is absent, flat or has missing values, so it gives no evidence, for the classes"
            problems.warn(
                f"{message}: {listing(model.classes_[lacks])}.",
                code=codes.TEMPLATE_UNUSABLE,
                details={"classes": model.classes_[lacks].tolist()},
                recording=f"source {source}",
            )


def read_candidates(
    paths: list[Path], templates: list[Template], channels: list[str] | None, problems: Problems
) -> dict[str, np.ndarray]:
    """Return the values of each candidate by its name. A file that cannot be used is recorded as an error."""
    usual, candidates = _reference(templates), {}
    for path in paths:
        files = find_patterns(path) if path.is_dir() else [path]
        if not files:
            problems.error(
                f"{path} holds no images, arrays or recordings. Check the folder.",
                code=codes.NO_CANDIDATES,
                recording=str(path),
            )
        for file in files:
            try:
                candidates.update(_split_stack(file, read_pattern(file, channels, problems), usual))
            except InputError as error:
                problems.caught(error, recording=str(file))
    return candidates


def match_table(model: TemplateClassifier, candidates: dict[str, np.ndarray]) -> pd.DataFrame:
    """Return the rows of matches.csv. ``class`` is empty, and ``flag`` says why, where there is no decision."""
    masses = model.masses(np.array(list(candidates.values())))
    support, ignorance = masses[:, :-1], masses[:, -1]
    belief = support.max(axis=1)
    tied = np.isclose(support, belief[:, None], rtol=1e-6, atol=0).sum(axis=1) > 1
    best = np.where(tied, "", model.classes_[support.argmax(axis=1)])
    flag = np.select([belief == 0, tied, model.abstains(masses)], ["no evidence", "tie", "abstained"], "")
    columns = list(candidates), np.where(flag == "", best, ""), flag, best, belief, belief + ignorance, ignorance
    by_class = {f"mass {label}": mass for label, mass in zip(model.classes_, support.T, strict=True)}
    return pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)) | by_class)


def output_folder(path: Path) -> ResultsFolder:
    """Return the folder, unless anything but this command's earlier results would be replaced there."""
    names, unlisted = [TABLE, FIGURE, f"{_PROBLEMS}.csv"], []
    if (path / TABLE).is_file():  # format 1 had no manifest, so its results are known by their header
        with (path / TABLE).open("rb") as table:
            if table.readline().startswith(",".join(_COLUMNS).encode()):
                unlisted = names
    folder = ResultsFolder(path, "match", unlisted=unlisted)
    folder.check(names)
    return folder


def write_matches(table: pd.DataFrame, problems: Problems, folder: ResultsFolder) -> None:
    with folder.claimed([]):
        save_plot(evidence_plot(table), folder.staging / FIGURE)
        publish(folder, {"matches": table}, problems, {}, problems_name=_PROBLEMS)


def _array_templates(path: Path) -> list[Template]:
    array = read_array(path)
    if array.ndim < 3 or array.shape[1] < 2:
        raise InputError(f"{path} has the shape {array.shape}. {_LAYOUTS}")
    return [Template(str(i), str(j), Pattern(array[i, j].squeeze())) for i, j in np.ndindex(array.shape[:2])]


def _folder_templates(folder: Path) -> list[tuple[Path, str, str]]:
    return [(file, file.parent.relative_to(folder).as_posix(), file.stem) for file in find_patterns(folder)]


def _sheet_templates(path: Path, problems: Problems) -> list[tuple[Path, str, str]]:
    if path.suffix.lower() not in (".csv", ".tsv", ".txt", ".xlsx"):
        raise InputError(f"{path} cannot hold the templates. {_LAYOUTS}")
    table = read_table(path, problems, expected=_SHEET_COLUMNS).rename(columns=column_key)
    if absent := [name for name in _SHEET_COLUMNS if name not in table]:
        raise InputError(f"{path} lacks the columns {listing(absent)}. {_LAYOUTS}")
    table = table[list(_SHEET_COLUMNS)]
    if empty := list(table.index[(table == "").any(axis=1)]):
        raise InputError(f"{path} has empty cells in the rows {listing(empty)}. Give each a file, source and class.")
    return [(path.parent / file.replace("\\", "/"), source, label) for file, source, label in table.to_numpy()]


def _reference(templates: list[Template]) -> Pattern:
    """Return a template of the commonest shape, and of those one that states the most about itself."""
    [(shape, _)] = Counter(template.pattern.values.shape for template in templates).most_common(1)
    alike = (template.pattern for template in templates if template.pattern.values.shape == shape)
    return max(alike, key=lambda pattern: bool(pattern.fs) + bool(pattern.channels))


def _split_stack(file: Path, pattern: Pattern, usual: Pattern) -> dict[str, np.ndarray]:
    """Return a file's one candidate, or those that an array holds along its leading axes."""
    shape = pattern.values.shape
    leading = shape[: -usual.values.ndim] if file.suffix.lower() in ARRAYS else ()
    if shape[len(leading) :] != usual.values.shape or not pattern.agrees_with(usual):
        raise InputError(f"{file} has {pattern.describe()}, but the templates have {usual.describe()}. Make it alike.")
    return {f"{file}{list(index) or ''}": pattern.values[index].ravel() for index in np.ndindex(leading)}
