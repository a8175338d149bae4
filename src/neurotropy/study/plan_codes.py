"""The kinds of problem that planning a study can meet."""

from neurotropy.errors import Code

UNUSED_REGIONS = Code("unused_regions", "The study defines regions that nothing uses.")
