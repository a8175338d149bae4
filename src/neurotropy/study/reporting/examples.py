"""The report's examples: a short piece of any recording as it was measured, and each heart's intervals.

They were kept while measuring, and are fetched from the cache one at a time.
"""

from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any

import numpy as np

from neurotropy.features.requests import Request
from neurotropy.features.summaries.survey import SHOWN_SECONDS, Tachogram, read_snippet, read_tachogram
from neurotropy.measures.filter_bank.envelope import demodulator
from neurotropy.parsing.delimited import level_key
from neurotropy.recordings.channels import electrode_key
from neurotropy.report.content import Example


class Examples:
    """``traces`` and ``hearts`` list the recordings that have one, in the sheet's order."""

    def __init__(self, requests: Sequence[Request], notes_of: Callable[[str, str], dict[str, Any]]) -> None:
        self.traces: list[str] = []
        self.hearts: list[str] = []
        self._notes_of = notes_of  # by recording and signal
        self._filtering = next((r for r in requests if r.measure.from_intensity and r.signal == "eeg"), None)

    def trace(self, recording: str, channels: Sequence[str] = (), *, annotation: str = "") -> Example | None:
        """Return 20 s of the first of ``channels`` that the recording has, or else of its own first.

        Where the study uses the filter bank, it comes with its intensity and the peaks. With ``annotation`` it lies
        within that; a recording's four longest labels have such a piece.
        """
        if recording not in self.traces:
            return None
        kept = {level_key(label): one for label, one in self._notes_of(recording, "eeg")["snippets"].items()}
        if level_key(annotation) not in kept:
            return None
        snippet = read_snippet(kept[level_key(annotation)])
        keys = [electrode_key(name) for name in snippet.channels]
        row = next((keys.index(key) for key in map(electrode_key, channels) if key in keys), 0)
        x, fs = snippet.data[row], snippet.fs
        length = min(len(x), round(SHOWN_SECONDS * fs))
        first = (len(x) - length) // 2
        bands, intensity, peaks = [], np.empty((0, length)), list[Any]()
        if self._filtering:
            filters = demodulator(fs, self._filtering.arguments["bank"], self._filtering.arguments["smoothing"])
            if filters.defined.any() and len(x) >= filters.min_length:
                envelope = filters.envelope(x)
                bands = [*compress(filters.bank.labels, filters.defined)]
                intensity = envelope.intensity(first, first + length)
                peaks = [band[(first <= band) & (band < first + length)] - first for band in envelope.peaks()]
        start = snippet.start + first / fs
        return Example(recording, snippet.channels[row], fs, start, x[first : first + length], bands, intensity, peaks)

    def heart(self, recording: str) -> Tachogram | None:
        if recording not in self.hearts:
            return None
        return read_tachogram(self._notes_of(recording, "ecg")["tachogram"])
