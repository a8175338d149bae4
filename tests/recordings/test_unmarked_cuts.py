import numpy as np
import pytest

import neurotropy as nt
from neurotropy.cleaning.steps import blocks
from neurotropy.recordings.unmarked_cuts import find_steps
from tests.recordings.files import FS, noise, write_edf
from tests.recordings.made_up import cleaned, source_of

EEG = ["eeg"] * 8


@pytest.mark.parametrize("seed", range(10))
def test_a_step_is_found_at_its_sample_though_one_channel_keeps_its_level(seed):
    rng, samples = np.random.default_rng(seed), noise(20, 8, seed)
    at, sizes = rng.integers(100, 2400), rng.choice([-1, 1], 8) * rng.uniform(250, 900, 8)
    sizes[seed % 8] = 0
    assert find_steps(samples, EEG, FS) == []
    samples[:, at:] += sizes[:, None]
    assert find_steps(samples, EEG, FS) == [at]


@pytest.mark.parametrize("artifact", ["spike", "blink", "burst", "one electrode", "flat"])
def test_what_bodies_and_electrodes_do_is_no_step(artifact):
    samples = noise(20, 8)
    if artifact == "spike":
        samples[:, 1000:1003] += 3000
    elif artifact == "blink":
        samples[:, 1000:1050] += 800 * np.hanning(50)
    elif artifact == "burst":
        samples[:, 1000:1300] *= 30
    elif artifact == "one electrode":
        samples[0, 1000:] += 800
    else:
        samples[:, 1000:] = 800
    assert find_steps(samples, EEG, FS) == []


def test_reading_and_cleaning_report_a_step_once_unless_it_is_marked(tmp_path, monkeypatch):
    samples = noise(20)
    samples[:, 9 * FS :] += 800
    with pytest.warns(nt.RecordingWarning, match="steps in all channels at once at 9 s"):
        assert nt.read(write_edf(tmp_path / "a.edf", samples, span=1000)).gaps == []
    monkeypatch.setattr(blocks, "BLOCK_VALUES", 3 * 9 * FS)
    assert "at once at 9 s," in cleaned(source_of(samples, FS))[1]
    assert "at once" not in cleaned(source_of(samples, FS, annotations=[(9, 0, "BAD boundary")]))[1]
