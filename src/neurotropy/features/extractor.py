"""The measures as a scikit-learn transformer."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from neurotropy.errors import Problems, listing
from neurotropy.features.columns import ALL_CHANNELS
from neurotropy.features.requests import MeasureList, Request, resolve_measures
from neurotropy.measures.arguments import positive_number
from neurotropy.measures.flags import Floats, deliver
from neurotropy.measures.rows import as_signal
from neurotropy.recordings.recording import as_sources


class FeatureExtractor(TransformerMixin, BaseEstimator):
    """Turn epochs into one column per measure, channel and band or scale.

    It takes an array of shape (epochs, channels, time) in µV, sampled at ``fs``, or MNE's ``Epochs``, of which it
    reads the rate and the EEG channels. ``measures`` lists names, or mappings such as ``{"name": "sample_entropy",
    "m": 3}``. Each epoch is measured alone, so nothing is learnt in `fit`. An undefined value is NaN, with a warning.

    >>> epochs = np.random.default_rng(0).standard_normal((5, 2, 500))
    >>> extractor = FeatureExtractor(100, ["sample_entropy", "katz_fd"]).fit(epochs)
    >>> extractor.transform(epochs).shape, extractor.get_feature_names_out()[0]
    ((5, 4), 'sample_entropy__ch1')
    """

    def __init__(self, fs: float | None = None, measures: MeasureList = ("sample_entropy",)) -> None:
        self.fs = fs
        self.measures = measures

    def fit(self, X: Any, y: ArrayLike | None = None) -> "FeatureExtractor":
        """Check the measures, and note the channels and the rate."""
        requests = resolve_measures(self.measures)
        for request in requests:
            if request.measure.input in ("intervals", "losses") or request.window or request.on:
                raise ValueError(f"measures must be of single epochs, with no window or on, got {request.label!r}.")
        data, names, self.fs_ = self._unpack(X)
        if self.fs_ is None and (needy := [request.label for request in requests if request.measure.needs_fs]):
            raise ValueError(f"fs must be given for {listing(needy)}, got None.")
        self.channels_ = names or [f"ch{number + 1}" for number in range(data.shape[1])]
        self.requests_, self._named = requests, names is not None
        return self

    def transform(self, X: Any) -> Floats:
        """Return an array of shape (epochs, features)."""
        check_is_fitted(self)
        data, names, fs = self._unpack(X)
        if names is not None and self._named and sorted(names) == sorted(self.channels_):
            data = data[:, [names.index(name) for name in self.channels_]]
        elif data.shape[1] != len(self.channels_) or (names is not None and self._named):
            raise ValueError(f"X must have the channels {listing(self.channels_)}, got {names or data.shape[1]}.")
        if fs is not None and self.fs_ is not None and not np.isclose(fs, self.fs_):
            raise ValueError(f"X must be sampled at {self.fs_:g} Hz, as in fit, got {fs:g} Hz.")
        return np.hstack([self._columns(request, data) for request in self.requests_])

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[np.object_]:
        """Return each column's name: the measure, the channel and any band or scale, joined by ``__``."""
        check_is_fitted(self)
        names = [
            "__".join(str(part) for part in (request.label, channel, place) if part is not None)
            for request in self.requests_
            for channel in ([ALL_CHANNELS] if request.measure.input == "channels" else self.channels_)
            for place in request.axis_labels
        ]
        return np.array(names, dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = tags.input_tags.allow_nan = True
        return tags

    def _columns(self, request: Request, data: Floats) -> Floats:
        if request.input == "rows":
            values, flags = request.compute(data, self.fs_)
        else:
            epochs = [request.compute(epoch, self.fs_, channels=self.channels_) for epoch in data]
            values, flags = map(np.array, zip(*epochs, strict=True))
        return deliver(request.label, values, flags).reshape(len(data), -1)

    def _unpack(self, X: Any) -> tuple[Floats, list[str] | None, float | None]:
        fs = None if self.fs is None else positive_number("fs", self.fs)
        if isinstance(X, list) and X and hasattr(X[0], "events"):  # how scikit-learn hands over a fold of Epochs
            parts = [self._unpack(part) for part in X]
            return np.concatenate([part[0] for part in parts]), *parts[0][1:]
        if hasattr(X, "events") and hasattr(X, "info"):
            problems = Problems()
            source = as_sources(X, problems=problems)[0]
            problems.emit()
            if fs is not None and not np.isclose(fs, source.fs):
                raise ValueError(f"fs must be None or the epochs' own {source.fs:g} Hz, got {self.fs!r}.")
            return (
                np.array([source.read(each.first, each.stop) for each in source.segments]),
                source.channels,
                source.fs,
            )
        data = as_signal(X, "X")
        if data.ndim not in (2, 3) or 0 in data.shape[:-1]:
            raise ValueError(f"X must have the shape (epochs, channels, time), got {data.shape}.")
        return data if data.ndim == 3 else data[:, None], None, fs
