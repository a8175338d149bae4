"""The kinds of problem in watching one person."""

from neurotropy.errors import Code

CLOCK_DRIFT = Code("clock_drift", "A stream's samples come faster or slower than its stated rate.")
CLOCK_RESET = Code("clock_reset", "A stream's timestamps jumped backwards.")
MODEL_OF_RECORDINGS = Code("model_of_recordings", "A model of whole recordings was applied to the last minute.")
NOT_SAVED = Code("not_saved", "The monitor could not write to its folder for a time.")
NOT_WATCHED = Code("not_watched", "The baseline holds too few of a measure's windows for it to raise an alarm.")
NO_VALUES = Code("no_values_due", "A monitor ended before any value fell due.")
ONE_RATE_FOLLOWED = Code("one_rate_followed", "The monitor follows one rate of each kind of signal.")
SETTING_FOR_LIVE = Code("setting_for_live", "A setting that needs the whole recording was changed for the monitor.")
STREAM_CHANGED = Code(
    "stream_changed", "A live stream came back with other channels, another rate or another source ID."
)
STREAM_LOST = Code("stream_lost", "A live stream fell silent or was disconnected.")
TIME_LOST = Code("time_lost", "Some of a monitored signal was missing, unusable or disturbed.")
UNLIKE_A_STUDY = Code("unlike_a_study", "A monitor's values differ from a study's, which knows what comes later.")
