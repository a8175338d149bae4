"""The kinds of problem that cleaning can meet."""

from neurotropy.errors import Code

TIME_LEFT_OUT = Code("time_left_out", "Time was left out as dead, lost, saturated or too large.")
CLIPPING_KEPT = Code("clipping_kept", "Brief saturation was kept.")
NOTHING_USABLE = Code("nothing_usable", "No time is left in a recording's channels after cleaning.")
BAD_CHANNELS = Code("bad_channels", "Channels were left out as bad, or could not be judged.")
FILTER_LIMITED = Code("filter_limited", "A filter or resampling does not suit the recording's rate.")
REFERENCE = Code("reference", "Which channels form the reference, or why it cannot be formed.")
MONTAGE = Code("montage", "The montage lacks pairs, or leaves channels unused.")
ASR_CALIBRATED = Code("asr_calibrated", "What artifact subspace reconstruction was calibrated on.")
ASR_SKIPPED = Code("asr_skipped", "Artifact subspace reconstruction was not applied to a recording or some channels.")
ASR_BURSTS = Code("asr_bursts", "A trace is discontinuous, and subspace reconstruction takes from its bursts.")
ICA_REMOVED = Code("ica_removed", "Which independent components were removed, if any.")
ICA_IMPOSSIBLE = Code("ica_impossible", "A recording lacks the channels or the time that `ica` needs.")
