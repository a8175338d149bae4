"""ICA and subspace reconstruction take the artifacts and leave the brain. The added artifacts are simulated."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import welch

import neurotropy as nt
from neurotropy.cleaning.pipeline import Cleaning, clean
from neurotropy.cleaning.steps import asr
from neurotropy.errors import Problems
from neurotropy.recordings.channels import scalp_positions
from neurotropy.recordings.opening import open_sources
from neurotropy.recordings.recording import as_sources
from neurotropy.recordings.selection import Selection
from tests.recordings.made_up import NAMES, cleaned, noise, samples, source_of

TIME = np.arange(4000) / 100


def decibels(x, fs, low, high):
    frequencies, power = welch(x, fs, nperseg=round(2 * fs))
    return 10 * np.log10(power[..., (frequencies >= low) & (frequencies <= high)].sum(axis=-1))


def pulses(times, width):
    return np.exp(-(((TIME[:, None] - times) / width) ** 2)).sum(axis=1)


@pytest.fixture(scope="module")
def mixed():
    """Return a brain's signal, and a source in which eyes and a heart are added to it."""
    rng = np.random.default_rng(0)
    brain = rng.normal(0, 1, (8, 6)) @ rng.laplace(0, 3, (6, 4000))
    eyes, heart = pulses(rng.uniform(0, 40, 15), 0.1), pulses(np.arange(0.3, 40, 0.83), 0.015)
    eeg = brain + np.outer([200, 60, 20, 5, 190, 50, 20, 5], eyes) + np.outer(np.linspace(-60, 60, 8), heart)
    recording = nt.Recording(
        np.vstack([eeg, np.add([400 * eyes, 1000 * heart], noise(2, 4000))]), 100, [*NAMES, "EOG", "ECG"]
    )
    return brain, as_sources(recording, problems=Problems())[0]


def test_components_are_found_from_channels_that_were_not_chosen_and_are_recorded(mixed):
    brain, source = mixed
    signal, report = cleaned(source, ica=["heart", "eye"])
    assert signal.channels == NAMES
    assert np.std(samples(signal) - brain) < 0.1 * np.std(source.read(0, 4000) - brain)
    assert "as the eye's: one largest at F3" in report
    assert "with EOG" in report
    assert "locked to the beats of ECG" in report


def test_what_was_learnt_applies_to_an_excerpt_and_beside_a_dead_channel(mixed):
    brain, source = mixed
    settings = Cleaning(ica="eye")
    whole = clean(source, settings, Selection(), Problems())
    excerpt = clean(source, settings, Selection(10, 12), Problems(), learnt=whole.learnt)
    assert_allclose(samples(excerpt), samples(whole)[:, 1000:1200], atol=1e-9)
    holed = source.read(0, 4000)
    holed[2, 1000:2000] = np.nan
    source = replace(source, read=lambda first, stop: holed[:, first:stop].copy())
    repaired = samples(clean(source, settings, Selection(), Problems(), learnt=whole.learnt))
    assert (np.isnan(repaired) == np.isnan(holed)).all()
    assert np.nanstd((repaired - samples(whole))[:, 1000:2000]) < 0.5 * brain.std()


def test_without_evidence_nothing_is_removed():
    signal, report = cleaned(source_of(noise(8, 2000)), ica=["eye", "heart"])
    assert_allclose(samples(signal), noise(8, 2000))
    assert "note: ICA found no eye component" in report
    assert "warning: ICA removed no heart component: the recording has no ECG" in report


@pytest.mark.parametrize(("shape", "reason"), [((4, 4000), "6 independent EEG channels"), ((8, 1000), "20 s")])
def test_too_few_channels_or_seconds_are_refused(shape, reason):
    with pytest.raises(nt.InputError, match=f"`ica` needs {reason}"):
        cleaned(source_of(noise(*shape)), ica=["eye"])


def test_blinks_leave_real_eeg_and_its_alpha_stays(data):
    (source,) = open_sources(data / "eegmat/Subject03_2.edf", problems=Problems())
    true, names, blinks = source.read(0, 30_000), source.channels, np.zeros(30_000)
    front, back = names.index("Fp1"), [names.index("O1"), names.index("O2")]
    for first in np.random.default_rng(0).integers(0, 29_000, 15):
        blinks[first : first + 175] += np.hanning(175)
    reach = np.exp(-np.linalg.norm(np.array(list(scalp_positions(names).values())) - [0, 0.11, 0.02], axis=1) / 0.045)
    blinks *= 10 ** ((12 + decibels(true[front], 500, 1, 4) - decibels(blinks, 500, 1, 4)) / 20)
    repaired = samples(
        cleaned(source_of(true + np.outer(reach / reach[front], blinks), 500, names=names), ica=["eye"])[0]
    )
    assert abs(decibels(repaired[front], 500, 1, 4) - decibels(true[front], 500, 1, 4)) < 4
    assert_allclose(decibels(repaired[back], 500, 8, 13), decibels(true[back], 500, 8, 13), atol=0.5)


def test_the_bursts_of_a_discontinuous_trace_survive_or_the_run_says_so(data, monkeypatch):
    (source,) = open_sources(data / "neonatal/eeg_burst_eg.edf", channels=NAMES, problems=Problems())
    settings = {"selection": Selection(stop=120), "bandpass": [1.5, 40], "resample": 100}
    before = samples(cleaned(source, **settings)[0])
    signal, report = cleaned(source, asr=True, **settings)
    assert samples(signal).std() > 0.85 * before.std()
    assert "warning" not in report
    monkeypatch.setattr(asr, "_SUPPRESSED", 0)
    signal, report = cleaned(source, asr=True, **settings)
    assert samples(signal).std() < 0.6 * before.std()
    assert "If those are bursts" in report
