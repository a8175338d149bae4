"""A first sheet for a folder, with subjects and factors proposed from the names of its files and folders."""

import re
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

import pandas as pd

from neurotropy.errors import InputError, Problems, listing
from neurotropy.recordings.opening import find_recordings
from neurotropy.sheets.bids import bids_table, is_bids_root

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
_MAY_LACK_A_RATE = {".txt", ".csv", ".tsv", ".asc", ".mat", ".npy", ".npz"}


def propose_sheet(folder: Path, problems: Problems) -> pd.DataFrame:
    """Return a sheet as text, with paths relative to the folder. Each guess is told in ``problems``."""
    if is_bids_root(folder):
        problems.note("This is a BIDS root: subjects and factors come from its names and its tables.")
        return bids_table(folder, problems).reset_index(drop=True)
    files = sorted((path.relative_to(folder) for path in find_recordings(folder, problems)), key=_natural_order)
    if not files:
        raise InputError(f"{folder} holds no recordings in a known format. `neurotropy inspect FILE` says why not.")
    subjects, fields = _subjects([_bare(file) for file in files])
    subjects = _part_namesakes(subjects, fields, problems)
    sheet = pd.DataFrame({"file": [file.as_posix() for file in files], "subject": subjects})
    if sheet["subject"].is_unique and len(files) > 1:
        problems.warn("Each file was taken to be a different person. If some are the same, give them one `subject`.")
    else:
        problems.note(f"Subjects were read from the names: {listing(sheet['subject'].unique(), most=4)}.")
    for field in _factors(fields, subjects):
        name = _factor_name(field, subjects, sheet.columns.tolist())
        sheet[name] = field
        if _varies_within(field, subjects) and not any(_STATE.fullmatch(level) for level in field):
            problems.warn(
                f"The same subjects occur under {listing(dict.fromkeys(field), most=6)}, and were taken to be the same "
                "people. If these are groups of different people, give each person their own `subject`."
            )
        problems.note(f"The factor `{name}` was read from the names: {listing(sheet[name].unique(), most=6)}.")
    if any(file.suffix.lower() in _MAY_LACK_A_RATE for file in files):
        sheet["fs"] = sheet["unit"] = ""
        problems.note("Text, MATLAB and NumPy files often state no rate or unit. If so, fill in `fs` and `unit`.")
    return sheet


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
    letters = tuple(re.sub(r"\d+$", "", subject) for subject in subjects)  # h01, s01
    return subjects, [field for field in [*fields, letters] if field != subjects]


def _fields(names: list[str]) -> list[Field]:
    """Return the folders level by level, then the words of the file's name; as one, if their numbers differ."""
    folders = [[part.strip("-_ .") for part in name.split("/")[:-1]] for name in names]
    words = [_WORD.findall(name.rpartition("/")[2]) for name in names]
    if len(set(map(len, words))) > 1:
        numbered = [next((word for word in own if re.search(r"\d", word)), "") for own in words]
        keys = numbered if all(numbered) else [""] * len(words)
        words = [[key, "_".join(word for word in own if word != key)] for key, own in zip(keys, words, strict=True)]
    return [*zip_longest(*folders, fillvalue=""), *zip(*words, strict=True)]


def _part_namesakes(subjects: Field, fields: list[Field], problems: Problems) -> Field:
    """Keep control 01 and patient 01 apart."""
    for field in fields:
        if _varies_within(field, subjects) and any(_DIAGNOSIS.fullmatch(level) for level in field):
            problems.warn(
                f"The same names occur under {listing(dict.fromkeys(field))}, and were taken to be different people. "
                "If they are the same, correct `subject`."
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
        if levels > 1 and (levels < len(field) or len(set(subjects)) == 1) and _grouping(field) not in seen:
            seen.add(_grouping(field))
            kept.append(field)
    return kept


def _grouping(field: Field) -> tuple[int, ...]:
    numbers: dict[str, int] = {}
    return tuple(numbers.setdefault(level.casefold(), len(numbers)) for level in field)


def _factor_name(field: Field, subjects: Field, taken: Sequence[str]) -> str:
    stated = (name for name, pattern in _NAMED.items() if all(re.fullmatch(pattern, cell, re.I) for cell in field))
    name = next(stated, "condition" if _varies_within(field, subjects) else "group")
    return next(free for free in (name, *(f"{name}_{n}" for n in range(2, len(taken) + 3))) if free not in taken)
