"""The registry of measures, and the way from an opened recording to its rows of the feature table.

In come a recording's sources and a `Recipe`; out come `Chunk`s, each one measure's values for a run of windows.
Start at registry.py, which says what a measure declares, and then read extraction.py. It plans each measure's windows
(windows.py) and hands them to from_samples.py, from_intensity.py or from_series.py, by what the measure takes.
"""
