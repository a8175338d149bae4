"""The kinds of problem that reading or proposing a sheet can meet."""

from neurotropy.errors import Code

COLUMN_RENAMED = Code("sheet_column_renamed", "A column of the sheet is used under another name.")
COLUMN_LOOKALIKE = Code(
    "sheet_column_lookalike", "A column of the sheet is only a factor, though its name suggests more."
)
ROWS_REPEATED = Code("sheet_rows_repeated", "Rows of the sheet repeat each other, or name the same signal.")
SUBJECTS_ALIKE = Code("subjects_alike", "Subjects differ only in case or spacing, and count as different people.")
PATH_RESPELT = Code("path_respelt", "A file was found under other capitals than the sheet gives.")
FACTOR_AS_TEXT = Code("factor_as_text", "A column that is mostly numbers was read as text.")
MISSING_MARK = Code("missing_mark", "A cell such as NA was taken as missing among numbers, or kept among words.")
LEVELS_MERGED = Code("levels_merged", "Levels of a factor differ only in case or spacing, and were merged.")
PARTICIPANTS_UNMATCHED = Code(
    "participants_unmatched", "A table of participants and the recordings name different people."
)
PROPOSED = Code("proposed", "`init` made a guess from the files or their names, for you to check.")
