"""Remove the independent components of the eyes and the heart, found by MNE's ICA on a sample of the recording.

A component goes only on evidence. Rhythm alone never marks the heart: periodic discharges in coma have it too.
"""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
import scipy

from neurotropy.cleaning import codes
from neurotropy.cleaning.steps.blocks import Samples, in_blocks, mostly_usable, spread_places
from neurotropy.cleaning.stretches import Stretch
from neurotropy.errors import InputError, Problems, listing
from neurotropy.recordings.channels import electrodes
from neurotropy.recordings.source import Kind, Source

Artifact = Literal["eye", "heart"]

_FEWEST_CHANNELS, _MOST_COMPONENTS = 6, 30
_CHUNK_SECONDS, _FEWEST_CHUNKS, _MOST_CHUNKS = 5.0, 4, 60
_SAMPLES_PER_WEIGHT = 10
_FIT_BAND, _EYE_BAND, _QRS_BAND = (1.0, 40.0), (1.0, 8.0), (8.0, 25.0)
_FIT_RATE = 100.0  # at least
_LIKE_EYES, _LIKE_GLANCES = 0.5, 0.6  # correlations
_SPARSE = 2.0  # excess kurtosis: blinks are rare and large, and rhythms are not
_LOCKED_TO_BEATS = 0.4  # the share of a component's variance during the QRS
_FEWEST_BEATS = 15


class Unmixing(NamedTuple):
    """On ``channels``, the artifact is ``patterns @ filters @ samples``. ``covariance`` is that of the channels."""

    channels: list[int]
    patterns: Samples  # (channels, removed components)
    filters: Samples  # (removed components, channels)
    covariance: Samples


class _Sample(NamedTuple):
    """What the components are judged on. Signals have shape (rows, chunks, time)."""

    names: list[str]
    eeg: Samples
    components: Samples
    patterns: Samples  # (channels, components)
    fs: float


def check(source: Source, usable: int) -> None:
    if usable < _FEWEST_CHANNELS:
        raise InputError(
            f"{source.name}: `ica` needs {_FEWEST_CHANNELS} independent EEG channels to tell an artifact from the "
            f"brain, and there are {usable}. Set `ica = false` under [clean], and use `reject` instead.",
            code=codes.ICA_IMPOSSIBLE,
            details={"what": "channels", "channels": usable},
        )


def fit(
    stretches: list[Stretch], source: Source, fs: float, wanted: Sequence[Artifact], problems: Problems
) -> Unmixing | None:
    """Fit on up to five minutes, spread over the recording, and report what will be removed."""
    channels, skipped, shared = mostly_usable(stretches)
    check(source, len(channels))
    length, stride = round(_CHUNK_SECONDS * fs), max(1, int(fs // _FIT_RATE))
    places = spread_places(stretches, shared, length, _MOST_CHUNKS)
    if len(places) < _FEWEST_CHUNKS:
        raise InputError(
            f"{source.name}: `ica` needs {_FEWEST_CHUNKS * _CHUNK_SECONDS:g} s usable in all channels at once, "
            f"in pieces of {_CHUNK_SECONDS:g} s. Choose more time, or set `ica = false` under [clean].",
            code=codes.ICA_IMPOSSIBLE,
            details={"what": "time", "seconds": len(places) * _CHUNK_SECONDS},
        )
    if skipped:
        names = [source.channels[c] for c in skipped]
        problems.warn(
            f"ICA skipped {listing(names)}: dead for half the time or more. Any artifact stays in them.",
            code=codes.ICA_IMPOSSIBLE,
            details={"what": "skipped", "channels": names},
        )
    chunks = np.stack([stretch.read(start, start + length)[channels] for stretch, start in places], axis=1)
    eeg = _band(chunks, _FIT_BAND, fs)[..., ::stride]
    joined = eeg.reshape(len(channels), -1)
    patterns, filters = _decompose(joined, source)
    sample = _Sample([source.channels[c] for c in channels], eeg, np.tensordot(filters, eeg, 1), patterns, fs / stride)
    starts = np.array([stretch.start + start / fs for stretch, start in places])
    times = starts[:, None] + np.arange(eeg.shape[-1]) / sample.fs
    others = source.witnesses(source) if source.witnesses else []
    removed: list[int] = []
    for artifact in wanted:
        if artifact == "eye":
            found = _find_eyes(sample, _witnesses(others, "eog", _EYE_BAND, times))
        else:
            found = _find_heart(sample, _witnesses(others, "ecg", _QRS_BAND, times))
        _report(artifact, found, sample, problems)
        removed += [component for component in found or {} if component not in removed]
    if not removed:
        return None
    return Unmixing(channels, patterns[:, removed], filters[removed], np.cov(joined))


def remove(stretch: Stretch, unmixing: Unmixing) -> Stretch:
    """Subtract the components sample by sample. While a channel is dead, the others stand in for it."""
    channels, patterns, filters, covariance = unmixing

    def read(first: int, stop: int) -> Samples:
        samples = stretch.read(first, stop)
        own = samples[channels]
        alive = np.isfinite(own)
        edges = [0, *(np.flatnonzero((alive[:, 1:] != alive[:, :-1]).any(axis=0)) + 1).tolist(), stop - first]
        for low, high in pairwise(edges):
            rows, weights = alive[:, low:high].all(axis=1), filters
            if not rows.all():
                weights = filters @ covariance[:, rows] @ np.linalg.pinv(covariance[np.ix_(rows, rows)], 1e-8)
            own[:, low:high] -= patterns @ (weights @ own[rows, low:high])
        samples[channels] = own
        return samples

    return replace(stretch, read=in_blocks(read, len(stretch.usable)))


def _band(chunks: Samples, band: tuple[float, float], fs: float) -> Samples:
    sections = scipy.signal.butter(3, (band[0], min(band[1], 0.45 * fs)), "bandpass", fs=fs, output="sos")
    return np.asarray(
        scipy.signal.sosfiltfilt(sections, chunks, padtype="even", padlen=min(round(fs), chunks.shape[-1] - 1))
    )


def _decompose(samples: Samples, source: Source) -> tuple[Samples, Samples]:
    """Return the components' patterns (channels, components) and filters (components, channels)."""
    import mne

    variances = np.linalg.eigvalsh(np.cov(samples))
    rank = int((variances > 1e-6 * variances[-1]).sum())  # an average reference or a closed chain of pairs lowers it
    check(source, rank)
    count = min(rank, _MOST_COMPONENTS, max(_FEWEST_CHANNELS, int(np.sqrt(samples.shape[1] / _SAMPLES_PER_WEIGHT))))
    # Noise is Gaussian, and its components never settle. Those that are removed are far from it, and do.
    with mne.use_log_level("error"), warnings.catch_warnings(action="ignore"):
        raw = mne.io.RawArray(samples * 1e-6, mne.create_info(len(samples), _FIT_RATE, "eeg"))
        ica = mne.preprocessing.ICA(count, method="fastica", max_iter=200, random_state=0).fit(raw)
    # MNE scales all EEG channels alike, which cancels between the two.
    return ica.get_components(), ica.unmixing_matrix_ @ ica.pca_components_[:count]


def _witnesses(sources: list[Source], kind: Kind, band: tuple[float, float], times: Samples) -> dict[str, Samples]:
    """Return the live channels of a kind, filtered, at ``times`` of shape (chunks, time)."""
    found: dict[str, Samples] = {}
    for source in sources:
        rows = [row for row, own in enumerate(source.kinds) if own == kind]
        if not rows or source.fs < 2.5 * band[0] + 20:
            continue
        values, starts = np.zeros((len(rows), *times.shape)), [segment.start for segment in source.segments]
        for chunk, own_times in enumerate(times):
            segment = source.segments[max(0, np.searchsorted(starts, own_times.mean()) - 1)]
            places = segment.first + (own_times - segment.start) * source.fs
            first, stop = max(int(places[0]), segment.first), min(int(places[-1]) + 2, segment.stop)
            if stop - first > source.fs:
                filtered = np.nan_to_num(_band(source.read(first, stop)[rows], band, source.fs))
                values[:, chunk] = [np.interp(places, np.arange(first, stop), row, 0, 0) for row in filtered]
        found |= {source.channels[row]: own for row, own in zip(rows, values, strict=True) if own.std() > 1e-6}
    return found


def _find_eyes(sample: _Sample, eog: dict[str, Samples]) -> dict[int, str] | None:
    """Return the eyes' components with the evidence for each, or None if no channel could show them."""
    slow = _band(sample.components, _EYE_BAND, sample.fs).reshape(len(sample.components), -1)
    sites = [(electrodes(name) or [""])[0] for name in sample.names]
    front = [row for row, site in enumerate(sites) if site.startswith(("Fp", "AF"))]
    front = front or [row for row, site in enumerate(sites) if site in ("F3", "F4", "F7", "F8", "Fz")]
    if not eog and not front:
        return None

    def likeness(witness: Samples) -> Samples:
        return np.abs(np.corrcoef(witness.ravel(), slow)[0, 1:])

    found = {}
    for name, witness in eog.items():
        correlations = likeness(witness)
        if correlations.max() >= _LIKE_EYES:
            found[int(correlations.argmax())] = f"r = {correlations.max():.2f} with {name}"
    # The frontal channels hold brain too, so there a component must also look like the eyes'.
    eeg, weights = _band(sample.eeg, _EYE_BAND, sample.fs), np.abs(sample.patterns)
    is_local = weights.max(axis=0) > 2 * np.median(weights, axis=0)
    if front:
        correlations = likeness(eeg[front].mean(axis=0))
        blinks = np.isin(weights.argmax(axis=0), front) & is_local & (scipy.stats.kurtosis(slow, axis=1) > _SPARSE)
        for component in np.flatnonzero(blinks & (correlations >= _LIKE_EYES)).tolist():
            names = listing(sample.names[row] for row in front)
            found.setdefault(component, f"r = {correlations[component]:.2f} with {names}")
    if "F7" in sites and "F8" in sites:  # a glance aside moves them in opposite ways
        left, right = sites.index("F7"), sites.index("F8")
        correlations = likeness(eeg[left] - eeg[right])
        opposed = sample.patterns[left] * sample.patterns[right] < -0.4 * weights.max(axis=0) ** 2
        for component in np.flatnonzero(opposed & is_local & (correlations >= _LIKE_GLANCES)).tolist():
            found.setdefault(component, f"r = {correlations[component]:.2f} with F7 minus F8")
    return found


def _find_heart(sample: _Sample, ecg: dict[str, Samples]) -> dict[int, str] | None:
    """Return the components that repeat one shape at each beat, or None if there are no beats to go by."""
    half = round(0.06 * sample.fs)
    found: dict[int, str] | None = None
    for name, lead in ecg.items():
        upright = lead * np.sign(scipy.stats.skew(lead.ravel()) or 1)
        height = np.median(upright.max(axis=1)) / 2
        beats = [
            sample.components[:, chunk, peak - half : peak + half + 1]
            for chunk, row in enumerate(upright)
            for peak in scipy.signal.find_peaks(row, height, distance=max(1, 0.25 * sample.fs))[0]
            if half <= peak < len(row) - half
        ]
        if len(beats) < _FEWEST_BEATS or scipy.stats.kurtosis(lead.ravel()) < 1:  # noise has peaks too
            continue
        stacked, found = np.array(beats), found or {}
        shares = (stacked.mean(axis=0) ** 2).mean(axis=1) / (stacked**2).mean(axis=(0, 2))
        for component in np.flatnonzero(shares >= _LOCKED_TO_BEATS).tolist():
            found.setdefault(component, f"{shares[component]:.0%} locked to the beats of {name}")
    return found


def _report(artifact: Artifact, found: dict[int, str] | None, sample: _Sample, problems: Problems) -> None:
    if found is None:
        lacking = {"eye": "neither an EOG channel nor a frontal one", "heart": "no ECG channel with beats"}[artifact]
        problems.warn(
            f"ICA removed no {artifact} component: the recording has {lacking} to recognise it by. To treat all "
            f'recordings alike, leave this one out or take "{artifact}" out of `ica`.',
            code=codes.ICA_IMPOSSIBLE,
            details={"what": artifact},
        )
        return
    variances = (sample.patterns**2).sum(axis=0) * sample.components.var(axis=(1, 2))
    shares = variances / sample.eeg.var(axis=(1, 2)).sum()
    described = [
        f"one largest at {sample.names[np.abs(sample.patterns[:, component]).argmax()]}, with "
        f"{shares[component]:.1%} of the variance ({evidence})"
        for component, evidence in found.items()
    ]
    outcome = f"ICA found no {artifact} component among {len(shares)}, so it removed none."
    if found:
        outcome = f"ICA removed {len(found)} of {len(shares)} components as the {artifact}'s: {'; '.join(described)}."
    details = {"artifact": artifact, "components": len(found), "variance": float(shares[list(found)].sum())}
    problems.note(outcome, code=codes.ICA_REMOVED, details=details | {"what": "removed" if found else "none"})
