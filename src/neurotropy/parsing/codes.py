"""The kinds of problem that reading a text table or a workbook can meet."""

from neurotropy.errors import Code

FILE_UNOPENED = Code("file_unopened", "A table or text file is absent, empty, damaged or not text.")
TABLE_MALFORMED = Code("table_malformed", "The rows of a table do not fit its columns.")
ENCODING_GUESSED = Code("encoding_guessed", "A file is not in UTF-8, so its code page was guessed.")
CHARACTER_UNREADABLE = Code("character_unreadable", "A character of a text file cannot be read.")
NUMBER_AMBIGUOUS = Code("number_ambiguous", "The mark in a number such as 1,200 could be for decimals or thousands.")
SEVERAL_WORKSHEETS = Code("several_worksheets", "Only one of a workbook's worksheets was read.")
LINES_SKIPPED = Code("lines_skipped", "Titles, comments, repeated headers or empty lines of a table were left out.")
TABLE_CUT_SHORT = Code("table_cut_short", "The last lines of a table are incomplete or hold no samples.")
TEXT_AMONG_SAMPLES = Code("text_among_samples", "Text where a sample is expected was taken as missing.")
ROWS_DOUBTFUL = Code("rows_doubtful", "Rows of a table have too few cells, or a quotation mark seems to swallow some.")
COLUMN_UNNAMED = Code("column_unnamed", "A column that is an index or has no name was left out.")
