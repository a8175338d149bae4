"""From a study file to a checked plan of work. Nothing here measures a signal."""

import tomllib
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from neurotropy.errors import BAD_INPUT, Code, InputError, Problems
from neurotropy.features.measuring.extraction import Recipe
from neurotropy.features.requests import resolve_measures
from neurotropy.measures.filter_bank.bank import FilterBank
from neurotropy.parsing.delimited import read_text
from neurotropy.prediction.checks import check_prediction
from neurotropy.results.loading import Results
from neurotropy.settings import parse
from neurotropy.sheets.sheet import Sheet, SheetRow, read_sheet
from neurotropy.stats.design import check_comparison
from neurotropy.stats.preparation import check_measures
from neurotropy.storage import check_format_version
from neurotropy.study.measuring.levels import is_annotation
from neurotropy.study.measuring.opening import open_row
from neurotropy.study.planning.additions import with_changing_targets
from neurotropy.study.planning.settings import FORMAT_VERSION, Study
from neurotropy.study.planning.sweep import Variant, sweep_variants
from neurotropy.study.presets import apply_preset

UNUSED_REGIONS = Code("unused_regions", "The study defines regions that nothing uses.")

_HEADERS_READ = 8
_ROWS = TypeAdapter(list[SheetRow])


@dataclass(frozen=True)
class Plan:
    study: Study
    sheet: Sheet
    recipe: Recipe
    variants: list[Variant]
    output: Path
    problems: Problems
    folder: Path = field(default_factory=Path.cwd)  # where the settings' relative paths start

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting as it was resolved, defaults and the preset's included."""
        return self.study.model_dump(mode="json") | {"measure": [r.as_settings() for r in self.recipe.requests]}

    @property
    def record(self) -> dict[str, Any]:
        """What provenance.json keeps of the plan."""
        rows = _ROWS.dump_python(self.sheet.rows, mode="json")
        return {"seed": self.study.seed, "settings": self.settings, "study_folder": str(self.folder), "rows": rows}


def rows_of(results: Results) -> dict[str, SheetRow]:
    """Return how each recording of a results folder was opened, by its name in the tables."""
    if "rows" not in results.provenance:
        raise InputError(f"{results.folder} does not say where its recordings are. Run its study again.")
    return {row.recording: row for row in _ROWS.validate_python(results.provenance["rows"])}


def plan_study(path: Path, *, root: Path | None = None, output: Path | None = None) -> Plan:
    """Read a study file and its sheet. Whatever makes it impossible is listed in one error."""
    problems, folder = Problems(), path.absolute().parent
    study = parse_study({"title": folder.name} | read_toml(path, problems), str(path))
    if study.root and not root:
        root = _near(folder, study.root)
    faults, unreadable = [], ""
    try:
        sheet = read_sheet(_near(folder, study.recordings), root=root and root.absolute(), problems=problems)
    except InputError as error:
        unreadable = str(error)
    try:
        recipe = recipe_of(study, folder)
        if not unreadable and (study.predict or study.compare):
            study = with_changing_targets(study, recipe.requests, sheet.factors.columns, problems)
            recipe = recipe_of(study, folder)
        variants = sweep_variants(study, recipe, folder)
    except InputError as error:
        faults.append(f"{path}: {error}")
    if unreadable:
        raise InputError("\n".join([*faults, unreadable]))
    labels = None if faults else [request.label for request in recipe.requests]
    for comparison in study.compare:
        channels = None
        if set(comparison.inside_recordings(sheet.factors.columns)) - {"annotation"}:
            channels = _channel_names(sheet)
        check_comparison(comparison, sheet.factors, problems, channels=channels)
        if not faults:
            check_measures(comparison, recipe.requests, sheet.factors, problems)
    for name, times in Counter(comparison.name for comparison in study.compare if comparison.name).items():
        if times > 1:
            problems.error(f"{times} comparisons are named {name!r}. Give each its own `name`.", code=BAD_INPUT)
    if study.regions and not study.predict and not any(comparison.has_regions for comparison in study.compare):
        problems.warn('No comparison uses the study\'s `regions`. Add pool = "regions" to one.', code=UNUSED_REGIONS)
    for prediction in study.predict:
        check_prediction(prediction, sheet.factors, problems, measures=labels)
    if faults := faults + [f"{path}: {problem.message}" for problem in problems if problem.level == "error"]:
        raise InputError("\n".join(faults + [missing_file(row.path) for row in sheet.rows if not row.path.exists()]))
    return Plan(study, sheet, recipe, variants, output or _near(folder, study.output), problems, folder)


def parse_study(given: dict[str, Any], where: str) -> Study:
    check_format_version(given.get("format_version", 1), newest=FORMAT_VERSION, path=Path(where), what="a study file")
    try:
        merged = apply_preset(given)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return parse(Study, merged, where)


def recipe_of(study: Study, folder: Path) -> Recipe:
    bank = FilterBank.load(_near(folder, study.bank)) if study.bank else None
    requests = resolve_measures([entry.model_dump() for entry in study.measure], folder=folder, bank=bank)
    surrogates = study.surrogates
    if surrogates is None:
        surrogates = int(bool(study.compare))
    by_annotation = any(is_annotation(name) for comparison in study.compare for name in comparison.within)
    return replace(Recipe.of(requests, study.clean, study.epochs, surrogates), compares_annotations=by_annotation)


def missing_file(path: Path) -> str:
    return f"{path} does not exist. Correct its name or, in a study, give the recordings' folder with --root."


def _channel_names(sheet: Sheet) -> set[str] | None:
    """Return the channels of a few recordings, so that a misspelt one is refused before the work, if any opens."""
    names: set[str] = set()
    for row in sheet.rows[:: -(-len(sheet.rows) // _HEADERS_READ)]:
        with suppress(InputError, OSError):
            sources = open_row(replace(row, channels=["all"]), ["slow"], Problems())
            names.update(name for source in sources for name in source.channels)
    return names or None


def _near(folder: Path, written: str) -> Path:
    return folder / Path(written.replace("\\", "/")).expanduser()


def read_toml(path: Path, problems: Problems) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"There is no study file {path}. Check the path, or start a study with `neurotropy init`.")
    try:
        settings = tomllib.loads(read_text(path, problems).replace("\r\n", "\n").replace("\r", "\n"))
    except (ValueError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{path} is not valid TOML: {error}. Put text in straight quotes, and write paths with forward slashes."
        ) from None
    for name in ("recordings", "root", "output", "bank"):
        # In TOML "C:\temp\new" holds a tab and a line break.
        if isinstance(value := settings.get(name), str) and any(character < " " for character in value):
            raise InputError(f"{path}: `{name}` is {value!r}, which holds a control character. Use forward slashes.")
    return settings
