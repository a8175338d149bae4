"""What a table says of each beat: that it is ectopic or unsound, that it follows a gap, or that it is no beat."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurotropy.cardiac.scoring import BEAT_LABELS
from neurotropy.errors import Problems, listing
from neurotropy.parsing.numerals import is_missing
from neurotropy.recordings.beats import codes
from neurotropy.recordings.beats.columns import TextColumn, any_word

Marks = NDArray[np.bool_]

NOT_ECTOPIC = "NLRB?"  # WFDB's labels of the beats that the sinus node starts, and of those that nobody classified
_NOT_BEATS = '+~|x![]"pt()'
_LABEL = any_word(r"labels?|type|typ|annotations?|ann|symbols?|class|code|beat|flags?|status|quality")
_ECTOPIC = any_word(r"e[ck]top\w*|p[va]c|[va]p[cb]|s?ve[sb]|(?:supra)?ventricular|premature|extrasyst\w*")
_ARTIFACT = any_word(r"arte?i?fa[ck]ts?|outliers?")
_BAD = any_word(rf"{_ARTIFACT.pattern}|bad|invalid|noisy?|excluded?|rejected|blocker|offline")
_GOOD = any_word(r"valid|normal|good|ok|included?|accepted")
_GAP = any_word(r"gap")
# As spreadsheets write them in their own languages.
_TRUE = {"1", "1.0", "1,0", "true", "t", "yes", "y", "x", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"}
_FALSE = {"0", "0.0", "0,0", "false", "f", "no", "n", "", "falsch", "faux", "falso", "onwaar"}
_NORMAL = {"normal", "sinus", "nn", "ok", "good", "valid"}
_MOST_KINDS = 16


class Labels(NamedTuple):
    """A mark for each row of the table."""

    ectopic: Marks
    unsound: Marks
    after_gap: Marks
    is_beat: Marks


def are_beat_labels(cells: list[str]) -> bool:
    return "N" in cells and sum(cell in set(BEAT_LABELS) for cell in cells) > 0.8 * len(cells)


def may_mark_beats(column: TextColumn) -> bool:
    """Tell by the column's name or, where that says nothing, by its words."""
    if are_beat_labels(column.cells) or any(name.search(column.words) for name in (_ECTOPIC, _BAD, _GOOD, _GAP)):
        return True
    kinds = {cell.lower() for cell in set(column.cells) if not is_missing(cell)}
    if len(kinds) > _MOST_KINDS:
        return False
    return bool(_LABEL.search(column.words)) or any(_ECTOPIC.search(kind) or _ARTIFACT.search(kind) for kind in kinds)


def read_labels(columns: list[TextColumn], rows: int, problems: Problems) -> Labels:
    ectopic, unsound, after_gap, no_beat = np.zeros((4, rows), bool)
    for column in columns:
        cells, truth = np.array(column.cells), as_truth(column.cells)
        if truth is None and set(column.cells) <= {"", *"nvsafq"}:
            cells = np.char.upper(cells)
        kinds = set(cells.tolist()) - {""}
        normal = [kind for kind in kinds if kind.lower() in _NORMAL]
        early, spoilt = ([kind for kind in kinds if words.search(kind.lower())] for words in (_ECTOPIC, _ARTIFACT))
        if truth is not None and _ECTOPIC.search(column.words):
            ectopic |= truth
        elif truth is not None and _BAD.search(column.words):
            unsound |= truth
        elif truth is not None and _GOOD.search(column.words):
            unsound |= ~truth
        elif truth is not None and _GAP.search(column.words):
            after_gap |= truth
        elif kinds & set("NLR") and all(len(kind) == 1 for kind in kinds):
            no_beat |= np.isin(cells, list(_NOT_BEATS))
            ectopic |= np.isin(cells, list(set(BEAT_LABELS) - set(NOT_ECTOPIC)))
            unsound |= ~np.isin(cells, ["", *set(BEAT_LABELS) - {"?"}])
        elif normal or "N" in kinds:
            ectopic |= ~np.isin(cells, ["", "N", *normal])
        elif (early or spoilt) and len(set(column.cells)) > 1:
            ectopic |= np.isin(cells, early)
            unsound |= np.isin(cells, spoilt)
        elif len(set(column.cells)) > 1:
            problems.warn(
                f"The column {column.name!r} holds {listing(sorted(kinds), most=5)}, and was not used. If it marks "
                "beats to leave out, write N for a normal beat and V for any other.",
                code=codes.BEAT_COLUMN_UNUSED,
                details={"column": column.name},
            )
    return Labels(ectopic, unsound, after_gap, ~no_beat)


def as_truth(cells: list[str]) -> Marks | None:
    """Read a column of true and false, or return None for any other."""
    lowered = np.char.lower(np.array(cells, dtype=str))
    if set(lowered.tolist()) <= _TRUE | _FALSE:
        return np.isin(lowered, list(_TRUE))
    return None
