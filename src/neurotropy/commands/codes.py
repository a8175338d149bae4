"""The kinds of problem that the commands beside a study can meet."""

from neurotropy.errors import Code

LEAD_OF_ANOTHER_RATE = Code("lead_of_another_rate", "`beats` left out a lead that has another rate than the rest.")
TEMPLATE_UNUSABLE = Code("template_unusable", "A source of `match` lacks a usable template, and gives no evidence.")
NO_CANDIDATES = Code("no_candidates", "A folder that was given to `match` holds nothing to match.")
NO_COHORT = Code("no_cohort", "A row of the sheet of `jitter` is in neither cohort.")
RATES_POOLED = Code("rates_pooled", "`jitter` pooled the shifts of recordings with different rates.")
WINDOW_NOT_FILLED = Code("window_not_filled", "Recordings are too short for a window of `jitter`.")
REFERENCE_OUTSIDE = Code("reference_outside", "Reference beats lie outside the recording, and are not scored.")
