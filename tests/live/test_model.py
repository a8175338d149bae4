"""A saved model, live, against `neurotropy predict` on the same file."""

import io

import edfio
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import neurotropy as nt
from neurotropy.cli.app import app
from neurotropy.study import writing

FS = 64
STUDY = """
[clean]
bandpass = [1, 25]
[epochs]
seconds = 4
[[measure]]
name = "higuchi_fd"
[[measure]]
name = "katz_fd"
window = 12
step = 4
[[predict]]
target = "SpO2"
quantity = true
folds = 2
[[predict]]
target = "SpO2"
cuts = [85]
model = "naps"
folds = 2
[[predict]]
target = "group"
per = "recording"
folds = 2
"""


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """Eight simulated people, whose EEG slows as their SpO2 falls, and a study's three models of them."""
    folder, random = tmp_path_factory.mktemp("trained"), np.random.default_rng(0)
    for number in range(8):
        spo2 = np.linspace(99, 70, 60) - number % 2
        slow = np.repeat(100 - spo2, FS) * np.sin(2 * np.pi * 3 * np.arange(60 * FS) / FS)
        eeg = random.normal(0, 10, (2, 60 * FS)) + slow
        eeg[:, 20 * FS : 21 * FS] *= number > 0
        signals = [
            edfio.EdfSignal(row, FS, label=name, physical_dimension="uV")
            for name, row in zip(("C3", "C4"), eeg, strict=True)
        ]
        edfio.Edf([*signals, edfio.EdfSignal(spo2, 1, label="SpO2", physical_dimension="%")]).write(
            folder / f"{number}.edf"
        )
    rows = "".join(f"{number}.edf,s{number},{'ab'[number % 2]}\n" for number in range(8))
    (folder / "recordings.csv").write_text(f"file,subject,group\n{rows}", encoding="utf-8")
    (folder / "study.toml").write_text(STUDY, encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writing, "write_report", lambda content, folder: (folder / "report.html").touch())
        results = nt.run(folder / "study.toml", jobs=0)
    return folder / "0.edf", [min((results.folder / "models").glob(f"{number}-*")) for number in (1, 2, 3)]


def watched(file, model, measures=(), size=100):
    recording = nt.read(file)
    monitor = nt.Monitor(recording.fs, recording.channels, measures, model=model)
    parts = [monitor.push(recording.data[:, first : first + size]) for first in range(0, 60 * FS, size)]
    return pd.concat(filter(len, parts)), monitor.close()


@pytest.mark.parametrize("place", [0, 1], ids=["a quantity", "NAPS"])
def test_a_model_of_epochs_says_live_what_it_says_afterwards(trained, place):
    file, models = trained
    printed = CliRunner().invoke(app, ["predict", str(models[place]), str(file), "--jobs", "0"]).stdout
    afterwards = pd.read_csv(io.StringIO(printed)).set_index("start").rename(columns={"predicted": "predicted_SpO2"})
    early, late = watched(file, models[place])
    live = pd.concat([early, late]).query("channel == 'all'").pivot(index="start", columns="measure", values="value")
    assert set(live) >= [{"predicted_SpO2"}, {"ignorance"}][place]
    assert live.shape == (14, [1, 3][place])
    np.testing.assert_allclose(live, afterwards[live.columns], rtol=1e-6, atol=1e-9)
    assert late.loc[late["channel"] == "all", "start"].nunique() <= 3


def test_a_model_of_recordings_takes_the_last_minute_and_says_so(trained):
    file, models = trained
    with pytest.warns(nt.RecordingWarning, match="fitted on whole recordings"):
        rows = pd.concat(watched(file, models[2], ["sample_entropy"], size=1_000))
    printed = CliRunner().invoke(app, ["predict", str(models[2]), str(file), "--jobs", "0"]).stdout
    live = rows.loc[rows["measure"] == "probability_a", "value"]
    assert len(live) == 14
    assert live.iloc[-1] == pytest.approx(pd.read_csv(io.StringIO(printed))["probability_a"].item())
    assert "sample_entropy" in set(rows["measure"])


def test_a_signal_or_a_setting_that_the_model_does_not_hold_for_is_refused(trained):
    model = trained[1][0]
    with pytest.raises(nt.InputError, match="lacks channels that the model was fitted on"):
        nt.Monitor(FS, ["O1", "O2"], [], model=model)
    with pytest.raises(nt.InputError, match=r"holds only with its study's own \[epochs\]"):
        nt.Monitor(FS, ["C3", "C4"], [], model=model, epochs=10)
    with pytest.raises(nt.InputError, match="fitted at 64 Hz"):
        nt.Monitor(256, ["C3", "C4"], [], model=model)
