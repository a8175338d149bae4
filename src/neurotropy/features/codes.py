"""The kinds of problem that measuring can meet."""

from neurotropy.errors import Code

NO_SUCH_SIGNAL = Code("no_such_signal", "A recording lacks the channel, or the kind of channel, that a measure takes.")
NO_USABLE_SIGNAL = Code("no_usable_signal", "All of the chosen time is missing, dead or rejected.")
RATE_LEFT_OUT = Code("rate_left_out", "A measure takes the channels of one rate, and left out those of another.")
MEASURE_FAILED = Code("measure_failed", "One measure could not be computed; the recording's others were.")
MEASURE_PAST_LIMIT = Code(
    "measure_past_limit", "A window is too long for a measure that compares all pairs of samples."
)
BAND_UNDEFINED = Code("band_undefined", "A band of the spectrum lies past half of the sampling rate.")
BAND_FILTERED = Code("band_filtered", "The slope of the spectrum was fitted where the cleaning filters it.")
SUPPRESSION_AFTER_ASR = Code("suppression_after_asr", "Suppression was measured after a step that removes bursts.")
SHORT_WINDOW = Code("short_window", "A measure was taken on less time than it is meant for.")
WINDOW_REST = Code("window_rest", "The time after a stretch's last whole window is in no window.")
MEASURED_IN_PARTS = Code("measured_in_parts", "A very long stretch was measured in equal parts.")
ECTOPIC_JOINED = Code("ectopic_joined", "Ectopic beats are so common that the intervals around them were joined.")
RATE_TOO_LOW = Code("rate_too_low_for_beats", "An ECG or breathing channel is sampled too slowly to time its cycles.")
NO_HEARTBEAT = Code("no_heartbeat", "No heartbeat was found in the ECG channels.")
INTERVALS_LEFT_OUT = Code(
    "intervals_left_out", "Intervals across a gap, or beside an ectopic or doubtful beat, were left out."
)
