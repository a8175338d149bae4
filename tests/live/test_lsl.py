"""Real LSL streams. liblsl broadcasts, so it is loaded only by another process, in a network with only loopback."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

import neurotropy as nt
from tests.live import lsl_trial


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    inside = ["sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    for flags in ("-n", "-rn") if shutil.which("unshare") and shutil.which("ip") else ():
        isolated = ["unshare", flags, *inside]
        if subprocess.run([*isolated, "true"], capture_output=True, check=False).returncode == 0:
            break
    else:
        pytest.skip("no network namespace can be made")
    folder = tmp_path_factory.mktemp("lsl") / "session"
    command = [*isolated, sys.executable, lsl_trial.__file__, str(folder)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=180, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), nt.load_results(folder)


def test_streams_are_listed_with_their_channels_and_units(trial):
    first, second = trial[0]["streams"].splitlines()
    assert first.startswith("lsl:head'set\tEEG\t100 Hz\t3 channels (EEG Fp1, EEG O1, SpO2)\tmillivolts, %")
    assert second.startswith("lsl:task\tMarkers\tirregular")


def test_values_go_on_after_a_dropout_and_are_those_of_the_samples_sent(trial):
    heard, results = trial
    features = results.features
    assert heard["exit"] == 0
    assert features["start"].unique() == pytest.approx([0, 5, 10, 15, 20, 25, 40, 45, 50], abs=0.03)
    epochs = 1e3 * lsl_trial.samples()[:2].astype(float).reshape(2, 12, -1)[:, [0, 1, 2, 3, 4, 5, 8, 9, 10]]
    assert features["channel"].unique().tolist() == ["Fp1", "O1"]
    np.testing.assert_allclose(features["value"], nt.katz_fd(epochs).T.ravel(), rtol=1e-12)


def test_the_dropout_and_the_stranger_are_shown_and_recorded(trial):
    heard, results = trial
    warnings = results.problems[results.problems["level"] != "note"]
    assert warnings["code"].tolist() == ["stream_lost", "stream_changed"]
    assert "Stream disconnected" in heard["said"]
    assert results.table("lost").to_numpy().tolist() == [[30, pytest.approx(40, abs=0.03), "gap"]]


def test_the_raw_signal_is_kept_with_its_gap_and_its_marker(trial):
    recording = nt.read(trial[1].folder / "signal.vhdr")
    np.testing.assert_allclose(recording.data[:, :3_000], 1e3 * lsl_trial.samples()[:2, :3_000], rtol=1e-6)
    assert recording.gaps == [(30, pytest.approx(10, abs=0.03))]
    marker = next(one for one in recording.annotations if "eyes" in one.label)
    assert marker.label.endswith("eyes closed, =1")
    assert marker.start == pytest.approx(12, abs=0.05)


def test_the_values_go_out_stamped_at_their_windows_ends(trial):
    heard, results = trial
    assert heard["labels"][:3] == ["katz_fd", "katz_fd Fp1", "katz_fd O1"]
    sent = np.array([row[:4] for row in heard["values"] if not np.isnan(row[1])])
    assert sent[:, 0] == pytest.approx([5, 10, 15, 20, 25], abs=0.05)
    np.testing.assert_array_equal(sent[:, 2:].ravel(), results.features["value"][:10])


def test_a_live_session_is_never_replaced(trial):
    from neurotropy.live.outputs.folder import claimed

    with pytest.raises(nt.InputError, match="holds a live session"), claimed(trial[1].folder):
        pass


def test_no_import_loads_the_library():
    import neurotropy.live.inputs.lsl  # noqa: F401

    assert "pylsl" not in sys.modules
