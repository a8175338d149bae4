"""The signal itself between two times, raw or cleaned, as the page draws it."""

import math
from typing import Any

import numpy as np

from neurotropy.errors import InputError
from neurotropy.live.measuring.excerpts import samples_from, stretches_of
from neurotropy.live.page.board import Board
from neurotropy.live.page.trends import plain
from neurotropy.measures.flags import Floats

_KINDS = ("eeg", "eog", "emg", "ecg", "resp")  # in the order shown; slow channels have lanes


def traces_at(board: Board, first: float, stop: float, points: int, *, cleaned: bool) -> dict[str, Any]:
    """Return ``groups`` of rows that share a rate. Only the EEG is ever ``cleaned``, and the answer says if it is."""
    groups: list[dict[str, Any]] = []
    try:
        signal = board.cleaned(first, stop) if cleaned else None
        if signal is not None:
            start = _on_grid(first, signal.fs, signal.stretches[0].start if signal.stretches else 0.0)
            samples = samples_from(signal.stretches, len(signal.channels), signal.fs, start, stop)
            groups.append(_group("eeg", signal.channels, samples, start, signal.fs, points))
        for source in board.sources:
            stretches = stretches_of(source, first, min(stop, board.now))
            start = _on_grid(first, source.fs, stretches[0].start if stretches else 0.0)
            shown = [kind for kind in _KINDS if kind in source.kinds and not (kind == "eeg" and signal)]
            samples = samples_from(stretches if shown else [], len(source.channels), source.fs, start, stop)
            for kind in shown:
                rows = [row for row, own in enumerate(source.kinds) if own == kind]
                names = [source.channels[row] for row in rows]
                groups.append(_group(kind, names, samples[rows], start, source.fs, points))
    except (InputError, OSError) as error:  # the file was moved or changed while it was open
        return {"from": first, "to": stop, "cleaned": False, "groups": [], "fault": str(error)}
    groups.sort(key=lambda group: _KINDS.index(group["kind"]))
    return {"from": first, "to": stop, "cleaned": signal is not None, "groups": groups}


def _on_grid(time: float, fs: float, origin: float) -> float:
    return origin + math.floor((time - origin) * fs) / fs


def _group(kind: str, names: list[str], samples: Floats, start: float, fs: float, points: int) -> dict[str, Any]:
    """Take each row's offset away. With more samples than points, keep each bin's extremes, and so every spike."""
    defined = np.isfinite(samples)
    offsets = np.where(defined, samples, 0).sum(axis=1) / np.maximum(defined.sum(axis=1), 1)
    samples, size, step = samples - offsets[:, None], samples.shape[1] // points, 1 / fs
    if size > 2:
        edges = np.arange(0, samples.shape[1], size)
        low, high = np.fmin.reduceat(samples, edges, axis=1), np.fmax.reduceat(samples, edges, axis=1)
        falling = samples[:, edges] > (low + high) / 2
        extremes = [np.where(falling, high, low), np.where(falling, low, high)]
        samples, step = np.stack(extremes, axis=2).reshape(len(samples), -1), size / fs / 2
    return {"kind": kind, "names": names, "start": start, "step": step, "rows": plain(samples, 4)}
