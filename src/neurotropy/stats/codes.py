"""The kinds of problem that a comparison can have."""

from neurotropy.errors import Code

IMPOSSIBLE_COMPARISON = Code("impossible_comparison", "A comparison's settings or subjects allow no test.")
UNLABELLED_ROWS = Code("unlabelled_rows", "Rows with an empty cell in a column of the comparison were left out of it.")
DISPUTED_LEVEL = Code("disputed_level", "Rows on whose level raters disagree (`a|b`) were left out of a comparison.")
SUBJECTS_LEFT_OUT = Code("subjects_left_out", "Subjects with too few levels or values were left out of a comparison.")
MISSED_LEVELS = Code("missed_levels", "Some subjects lack a level, and count with the levels that they have.")
LEVELS_LEFT_OUT = Code("levels_left_out", "Levels that too few subjects have were left out of a comparison.")
RECORDINGS_AVERAGED = Code("recordings_averaged", "A subject's several recordings at one level were averaged.")
COVARIATE_AVERAGED = Code("covariate_averaged", "Each subject's mean of a covariate was adjusted for.")
NUMBERS_AS_CODES = Code("numbers_as_codes", "A covariate of few whole numbers was taken for codes, not amounts.")
CODES_AS_NUMBERS = Code("codes_as_numbers", "A factor that is named like a code was tested as an amount.")
NO_RANK_TEST = Code("no_rank_test", "No rank test handles the design, so a linear model was used.")
MEASURE_NOT_TESTED = Code("measure_not_tested", "A measure lacks the axis that a comparison tests.")
TOO_MANY_PAIRS = Code("too_many_pairs", "A factor has too many pairs of levels to follow up.")
NOT_NORMALIZED = Code("not_normalized", "A measure that can be negative was not divided by each subject's mean.")
NORMALIZED_GROUPS = Code("normalized_groups", "Dividing by each subject's mean distorts a test between subjects.")
ABSOLUTE_INTENSITY = Code("absolute_intensity", "Absolute band intensity was compared between subjects.")
OUTSIDE_REGIONS = Code("outside_regions", "Channels in no region were left out of the tests of regions.")
INCOMPLETE_REGION = Code("incomplete_region", "A region lacks some or all of its channels.")
NO_NEIGHBOURS = Code("no_neighbours", "Channels of unknown position form no cluster with other channels.")
LENGTHS_DIFFER = Code("lengths_differ", "In `nt.compare`, the levels of a factor differ in their recordings' length.")
