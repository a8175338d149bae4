"""Small simulated studies for the tests."""

import edfio
import numpy as np
import pandas as pd

FS = 100
CHANNELS = ("C3", "C4", "O1")

QUICK = """
[[measure]]
name = "katz_fd"

[[compare]]
within = ["condition"]
"""

# A user's measure that logs each call, and takes its worker down on a recording that is marked by a huge offset.
PROBE = """
import os, time
from pathlib import Path

def spread(x, fs, *, pause=0.0):
    with Path(__file__).with_name("calls").open("a") as log:
        log.write(".")
    if x.mean() > 300:
        os._exit(3)
    time.sleep(pause)
    return x.std()
"""


def write_edf(path, data, *, fs=FS, channels=CHANNELS):
    signals = [
        edfio.EdfSignal(row, fs, label=name, physical_dimension="uV", physical_range=(-1000, 1000))
        for name, row in zip(channels, data, strict=True)
    ]
    edfio.Edf(signals).write(path)


def noise(seed, seconds=20, fs=FS):
    return 20 * np.random.default_rng(seed).standard_normal((len(CHANNELS), int(seconds * fs)))


def write_study(folder, settings=QUICK, *, subjects=4, seconds=20):
    """Write subjects in two conditions, of which "task" is smoother at O1, and return the study file."""
    folder.mkdir(parents=True, exist_ok=True)
    rows = []
    for number in range(subjects):
        for place, condition in enumerate(("rest", "task")):
            data = noise(2 * number + place, seconds)
            data[2] += place * np.roll(data[2], 1)
            rows.append({"file": f"s{number}_{condition}.edf", "subject": f"0{number}", "condition": condition})
            write_edf(folder / rows[-1]["file"], data)
    pd.DataFrame(rows).to_csv(folder / "recordings.csv", index=False)
    (folder / "probe.py").write_text(PROBE, encoding="utf-8")
    (folder / "study.toml").write_text(settings, encoding="utf-8")
    return folder / "study.toml"


def probing(pause=0.0):
    return f'[[compare]]\nwithin = "condition"\n[[measure]]\nname = "probe:spread"\npause = {pause}\n'


def calls(folder):
    """Return how often the probe was called since this was last asked."""
    log = folder / "calls"
    count = log.stat().st_size if log.exists() else 0
    log.unlink(missing_ok=True)
    return count


def edit_sheet(folder, change):
    sheet = pd.read_csv(folder / "recordings.csv", dtype=str, keep_default_na=False)
    change(sheet).to_csv(folder / "recordings.csv", index=False)


def assert_same_tables(one, other):
    for name in ("features", "summary", "statistics"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True)


def simulated_ecg(seconds, fs, rate, seed=0):
    """Return QRS spikes and T waves in µV, at a rate that breathing modulates."""
    random, time = np.random.default_rng(seed), np.arange(seconds * fs) / fs
    count = int(seconds * rate / 50)
    beats = np.cumsum(60 / rate * (1 + 0.05 * np.sin(np.arange(count) * 1.3) + 0.02 * random.standard_normal(count)))
    since = time - beats[np.searchsorted((beats[:-1] + beats[1:]) / 2, time)]
    waves = [(1000, 0, 0.014), (-250, 0.03, 0.014), (250, 0.22, 0.05)]
    return sum(size * np.exp(-(((since - at) / width) ** 2)) for size, at, width in waves) + random.normal(
        0, 5, len(time)
    )
