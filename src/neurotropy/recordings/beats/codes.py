"""The kinds of problem that reading a file of beats or intervals can meet."""

from neurotropy.errors import Code

BEATS_READ_AS = Code("beats_read_as", "A file was read as RR intervals or as beat times, in the unit given.")
BEATS_UNUSABLE = Code("beats_unusable", "A list of beats or intervals is out of order, too short or in no known unit.")
BEATS_LOST = Code("beats_lost", "Timestamps or empty cells show missing beats. No difference reaches across them.")
BEAT_CLOCK_DISAGREES = Code("beat_clock_disagrees", "The intervals do not add up to the time that their clock shows.")
BEAT_COLUMN_UNUSED = Code("beat_column_unused", "A column that may hold other intervals, or beat labels, was not used.")
ANNOTATIONS_UNREADABLE = Code("annotations_unreadable", "A WFDB annotation file is truncated, damaged or has no rate.")
