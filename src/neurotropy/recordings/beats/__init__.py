"""Files that list heartbeats and hold no waveform: a table or WFDB `annotations` in, beat times with their marks out.

A table's `columns` get their `roles`, and `tables` turns them into beats, with `labels` for those that are marked and
`stamps` for those that were lost. Start at `open_beats`.
"""
