"""A first sheet for a folder, with subjects and factors proposed from the names of its files and folders."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

import pandas as pd

from neurotropy.errors import InputError, Problems, listing
from neurotropy.parsing.delimited import column_key, level_key, read_table
from neurotropy.recordings.finding import find_recordings
from neurotropy.sheets import codes
from neurotropy.sheets.bids import bids_table, is_bids_root
from neurotropy.sheets.factors import RESERVED, SHEET_COLUMNS

Field = tuple[str, ...]  # one part of the name, for each file

_PERSON = r"sub(?:j|ject)?|participant|pat(?:ient)?|pt|case|id|vp|pp|s|p"
_SUBJECT = re.compile(rf"(?<![a-z0-9])(?:sub-[a-z0-9]+|(?:{_PERSON})[-_ ]?\d+)", re.IGNORECASE)
_WORD = re.compile(r"(?:ses|session|run|task|day|visit)-[^\W_]+|(?:ses|session|run|day|visit)[_ ]\d+|[^\W_]+", re.I)
_DATE = re.compile(r"(?<!\d)(?:19|20)\d\d([-_.]?)[01]\d\1[0-3]\d(?:[-_.T ]?\d\d(?:[-_.]?\d\d){1,2})?(?!\d)")
_NAMED = {"session": r"ses(sion)?[-_ ]?\w+", "run": r"run[-_ ]?\d+", "task": r"task-\w+", "day": r"day[-_ ]?\d+"}
# Levels that no one person has two of, and levels that are usually states or visits of one person.
_DIAGNOSIS = re.compile(
    r"(?i)patients?|healthy|hc|cases?|(fe)?male|(wo)?men|young(er)?|old(er)?|elderly|adults?|children|group[-_ ]?\w+|"
    r"adhd|asd|mdd|mci|ad|pd|ftd|sz|schizo\w*|epilep\w*|depress\w*|alzheimer\w*|parkinson\w*|alcoholic"
)
_STATE = re.compile(
    r"(?i)(pre|post|before|after|base(line)?|follow[-_ ]?up|rest(ing)?|task|eo|ec|(eyes[-_ ]?)?(open|closed)|"
    r"sleep|a?wake|r\d+|ses|session|run|trial|block|day|night|visit|week|time|cond(ition)?)([-_ ]?\d+|-\w+)?"
)
_MAY_LACK_A_RATE = (".txt", ".csv", ".tsv", ".asc", ".ascii", ".tab", ".xlsx", ".mat", ".npy", ".npz")
_KEY = re.compile(r"(subject|participant|patient|person|record(ing)?|file)[ ._-]?(id|no|nr|number|name|code)?|id")
_PERSONAL = re.compile(r".*(name|birth|born|dob|date|address|mail|phone|mrn).*")  # never copied into a study
_MOST_TABLE_BYTES = 1_000_000


def propose_sheet(folder: Path, problems: Problems) -> pd.DataFrame:
    """Return a sheet as text, with paths relative to the folder. Each guess is told in ``problems``."""
    if is_bids_root(folder):
        problems.note(
            "This is a BIDS root: subjects and factors come from its names and its tables.", code=codes.PROPOSED
        )
        return bids_table(folder, problems).reset_index(drop=True)
    files = sorted((path.relative_to(folder) for path in find_recordings(folder, problems)), key=_natural_order)
    if not files:
        raise InputError(f"{folder} holds no recordings in a known format. `neurotropy inspect FILE` says why not.")
    subjects, fields = _subjects([_bare(file) for file in files])
    subjects = _part_namesakes(subjects, fields, problems)
    sheet = pd.DataFrame({"file": [file.as_posix() for file in files], "subject": subjects})
    if sheet["subject"].is_unique and len(files) > 1:
        problems.warn(
            "Each file was taken to be a different person. If some are the same, give them one `subject`.",
            code=codes.PROPOSED,
        )
    else:
        problems.note(
            f"Subjects were read from the names: {listing(sheet['subject'].unique(), most=4)}.", code=codes.PROPOSED
        )
    for field in _factors(fields, subjects):
        name = _factor_name(field, subjects, sheet.columns.tolist())
        sheet[name] = field
        if _varies_within(field, subjects) and not any(_STATE.fullmatch(level) for level in field):
            problems.warn(
                f"The same subjects occur under {listing(dict.fromkeys(field), most=6)}, and were taken to be the same "
                "people. If these are groups of different people, give each person their own `subject`.",
                code=codes.PROPOSED,
            )
        problems.note(
            f"The factor `{name}` was read from the names: {listing(sheet[name].unique(), most=6)}.",
            code=codes.PROPOSED,
        )
    return _with_participants(sheet, folder, problems)


def may_lack_a_rate(file: str) -> bool:
    """Tell whether a file is in a format that need state neither its rate nor its unit."""
    return file.lower().removesuffix(".gz").endswith(_MAY_LACK_A_RATE)


def _with_participants(sheet: pd.DataFrame, folder: Path, problems: Problems) -> pd.DataFrame:
    """Add the columns of a table in the folder that has one row for each subject, or for each file."""
    for path in sorted(folder.iterdir()):
        is_table = path.suffix.lower() in (".csv", ".tsv", ".xlsx") and path.name not in set(sheet["file"])
        if not is_table or not path.is_file() or path.stat().st_size > _MOST_TABLE_BYTES:
            continue
        try:
            table = read_table(path, Problems()).rename(columns=column_key)
        except InputError:
            continue
        keys = [name for name in table if _KEY.fullmatch(name)]
        if (rows := _matching_rows(sheet, table[keys])) is None:
            continue
        taken = {*keys, *SHEET_COLUMNS, *RESERVED}
        added = [name for name in table if name not in taken and not _PERSONAL.fullmatch(name)]
        if added:
            problems.note(f"From {path.name}, the sheet takes {listing(added)}.", code=codes.PROPOSED)
            joined = table[added].iloc[rows].set_axis(sheet.index)
            return pd.concat([sheet.drop(columns=added, errors="ignore"), joined], axis=1)
    return sheet


def _matching_rows(sheet: pd.DataFrame, keys: pd.DataFrame) -> list[int] | None:
    """Return the table's row for each of the sheet's, if one of its columns names every one of them just once."""
    for name in keys:
        rows = {level_key(cell): row for row, cell in enumerate(keys[name])}
        for own in (sheet["subject"], sheet["file"], sheet["file"].map(_bare_name)):
            if len(rows) == len(keys) and all(level_key(cell) in rows for cell in own):
                return [rows[level_key(cell)] for cell in own]
    return None


def _bare_name(file: str) -> str:
    return Path(file.removesuffix(".gz")).stem


def _natural_order(file: Path) -> list[str]:
    return [re.sub(r"\d+", lambda digits: digits[0].zfill(12), part.casefold()) for part in file.parts]


def _bare(file: Path) -> str:
    """Return a path without its extension, and without dates, which name neither a person nor a condition."""
    name = file.with_name(file.name.removesuffix(".gz")).with_suffix("").as_posix()
    undated = re.sub(r"(?<=\d)(?=[^\W\d_]{2,}$)", "_", _DATE.sub("", name))  # h01EO
    return undated if _WORD.search(undated) else name


def _subjects(names: list[str]) -> tuple[Field, list[Field]]:
    """Return each file's subject, and the other parts of the names."""
    found = [match[0] for name in names if (match := _SUBJECT.search(name))]
    if len(found) == len(names):
        first_spelling = {subject.casefold(): subject for subject in reversed(found)}
        rest = [re.sub(rf"(?i)(?<![a-z0-9]){re.escape(a)}(?!\d)", "", b) for a, b in zip(found, names, strict=True)]
        return tuple(first_spelling[subject.casefold()] for subject in found), _fields(rest)
    fields = _fields(names)
    complete = [field for field in fields if all(field)]
    if not complete:
        return tuple(names), fields

    def likelihood(field: Field) -> tuple[bool, bool, int, bool]:
        """People outnumber conditions, and are more often numbered. Their folder's name recurs in their files'."""
        numbered, count = all(re.search(r"\d", cell) for cell in field), len(set(field))
        is_state = any(_STATE.fullmatch(cell) for cell in field)
        return count > 1 and not is_state, numbered and count > 1 and complete.count(field) > 1, count, numbered

    subjects = max(complete, key=likelihood)
    if all(re.fullmatch(r"\D+\d+", subject) for subject in subjects):  # h01, s01
        fields.append(tuple(re.sub(r"\d+$", "", subject) for subject in subjects))
    return subjects, [field for field in fields if field != subjects]


def _fields(names: list[str]) -> list[Field]:
    """Return the folders level by level, then the words of the file's name; as one, if their numbers differ."""
    folders = [[part.strip("-_ .") for part in name.split("/")[:-1]] for name in names]
    words = [_WORD.findall(name.rpartition("/")[2]) for name in names]
    if len(set(map(len, words))) > 1:
        numbered = [next((word for word in own if re.search(r"\d", word)), "") for own in words]
        if not all(numbered):
            numbered = [""] * len(words)
        words = [[key, "_".join(w for w in own if w != key)] for key, own in zip(numbered, words, strict=True)]
    return [*zip_longest(*folders, fillvalue=""), *zip(*words, strict=True)]


def _part_namesakes(subjects: Field, fields: list[Field], problems: Problems) -> Field:
    """Keep control 01 and patient 01 apart."""
    for field in fields:
        if _varies_within(field, subjects) and any(_DIAGNOSIS.fullmatch(level) for level in field):
            problems.warn(
                f"The same names occur under {listing(dict.fromkeys(field))}, and were taken to be different people. "
                "If they are the same, correct `subject`.",
                code=codes.PROPOSED,
            )
            return tuple(f"{level}-{subject}" for level, subject in zip(field, subjects, strict=True))
    return subjects


def _varies_within(field: Field, subjects: Field) -> bool:
    return len(set(zip(field, subjects, strict=True))) > len(set(subjects))


def _factors(fields: list[Field], subjects: Field) -> list[Field]:
    """Keep the fields that group the files, and in another way than the subjects or an earlier field."""
    seen, kept = {_grouping(subjects)}, []
    for field in fields:
        levels = len(set(field))
        groups_files = levels > 1 and (levels < len(field) or len(set(subjects)) == 1)
        if groups_files and _grouping(field) not in seen and not _restates(field, subjects):
            seen.add(_grouping(field))
            kept.append(field)
    return kept


def _restates(field: Field, subjects: Field) -> bool:
    """Tell whether most levels belong to one subject alone, as initials or case numbers do."""
    people = Counter(level for level, _ in set(zip(field, subjects, strict=True)))
    alone = sum(count == 1 for count in people.values())
    if _varies_within(field, subjects):
        return len(set(subjects)) > 1 and alone == len(people)
    return 2 * alone > len(people)


def _grouping(field: Field) -> tuple[int, ...]:
    numbers: dict[str, int] = {}
    return tuple(numbers.setdefault(level.casefold(), len(numbers)) for level in field)


def _factor_name(field: Field, subjects: Field, taken: Sequence[str]) -> str:
    stated = (name for name, pattern in _NAMED.items() if all(re.fullmatch(pattern, cell, re.I) for cell in field))
    name = next(stated, "condition" if _varies_within(field, subjects) else "group")
    return next(free for free in (name, *(f"{name}_{n}" for n in range(2, len(taken) + 3))) if free not in taken)
