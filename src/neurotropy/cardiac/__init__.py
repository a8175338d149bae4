"""The heart, on arrays: ECG in, beats out (`detection`); beats to flagged `intervals`; intervals to measures.

Start with `detection.detect_beats`. Its default method is in ``adaptive/``, beside `published` and `pan_tompkins`.
`variability` and `spectrum` hold the measures, and `jitter` simulates what noise does to them.
"""
