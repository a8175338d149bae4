"""The kinds of problem that opening a recording can meet."""

from neurotropy.errors import Code

# The file
FILE_ABSENT = Code("file_absent", "A recording does not exist, or may not be read.")
UNKNOWN_FORMAT = Code("unknown_format", "A file is in no format that can be read, or its extension is wrong.")
NO_SAMPLES = Code("no_samples", "A file is empty, or holds only annotations, markers or times.")
DAMAGED = Code("damaged", "A file contradicts itself or its format.")
TRUNCATED = Code("truncated", "A file ends before its header says.")
COMPANION_MISSING = Code("companion_missing", "A file that belongs with the recording is missing.")
PACKAGE_MISSING = Code("package_missing", "A format needs a package that is not installed.")
READER_WARNED = Code("reader_warned", "The library that reads a format found something wrong with the file.")
LAYOUT_ASSUMED = Code("layout_assumed", "The file leaves its layout open, and the message says how it was read.")
LAYOUT_UNCLEAR = Code("layout_unclear", "The rows, columns or axes of a file cannot be told apart.")
SIDECAR = Code("sidecar", "A BIDS sidecar cannot be used, or disagrees with the recording.")
PASSED_OVER = Code("passed_over", "Files in a folder do not look like recordings.")

# Channels and units
NO_CHANNEL = Code("no_channel", "A channel that was asked for is not in the recording.")
CHANNELS_LEFT_OUT = Code("channels_left_out", "Channels are of another kind or rate than those that were read.")
CHANNELS_MARKED_BAD = Code("channels_marked_bad", "Channels were left out because the file marks them as bad.")
CHANNELS_IN_DOUBT = Code("channels_in_doubt", "Channels were left out because nothing says that they are EEG.")
KIND_ASSUMED = Code("kind_assumed", "Channels whose names tell nothing were taken as the kind that was asked for.")
CHANNEL_NAMES = Code("channel_names", "Channel names are repeated, replaced, or not as many as the channels.")
UNIT_ASSUMED = Code("unit_assumed", "The file gives no unit or gain.")
UNIT_OVERRULED = Code("unit_overruled", "The unit that was given differs from the file's.")
AMPLITUDE_IMPLAUSIBLE = Code("amplitude_implausible", "The signal is too large or too small for its unit to be right.")

# Time
NO_RATE = Code("no_rate", "Neither the file nor `fs` gives the sampling rate.")
RATE_ASSUMED = Code("rate_assumed", "The rate was taken from timestamps, a variable's name or the headset.")
RATES_DISAGREE = Code("rates_disagree", "The header, the timestamps and `fs` do not give one rate.")
TIMESTAMPS = Code("timestamps", "Timestamps are out of order, repeated, unsteady or without a unit.")
SPLIT = Code("split", "The recording was split where samples were lost or its parts meet.")
STEP = Code("step", "All EEG channels step at once, as at a pause or a cut that the file does not mark.")
EVENTS_UNUSABLE = Code("events_unusable", "An events file, or some of its rows, cannot be used.")
EVENTS_START = Code("events_start", "An events file starts at another time than the recording.")
OUTSIDE_RECORDING = Code("outside_recording", "The chosen time or some annotations lie outside the recording.")
NO_ANNOTATION = Code("no_annotation", "The annotation that the sheet names is not in the recording.")
NO_DURATION = Code("no_duration", "An annotation without a duration was taken to last until the next.")
MARKED_BAD = Code("marked_bad", "Time that is marked as bad was left out.")
