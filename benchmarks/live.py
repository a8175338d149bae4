"""The monitor: its speed on one core, the time from a value falling due to the page, its memory, and its alarms.

`python benchmarks/live.py speed`, `page`, `memory` or `alarms` runs one part; with no argument, the first three, whose
signals are simulated. Nothing here loads Lab Streaming Layer.
"""

from harness import DATA, print_table, use_one_core

use_one_core()

import argparse  # noqa: E402
import shutil  # noqa: E402
import threading  # noqa: E402
import time  # noqa: E402
import warnings  # noqa: E402
from typing import Any  # noqa: E402

import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402
import psutil  # noqa: E402
from playwright.sync_api import sync_playwright  # noqa: E402

import neurotropy as nt  # noqa: E402
from neurotropy.errors import Problems  # noqa: E402
from neurotropy.live.choices import usual_for  # noqa: E402
from neurotropy.live.inputs import feeds  # noqa: E402
from neurotropy.live.page.server import listen  # noqa: E402
from neurotropy.live.session import Options, Session  # noqa: E402
from neurotropy.simulate.cohort import CHANNELS  # noqa: E402
from neurotropy.simulate.signals import pink_noise  # noqa: E402

FS = 256
ENTROPIES = ["sample_entropy", "permutation_entropy", "lempel_ziv"]
ACTIVATION = ["activation_complexity", "peak_rate", "band_intensity", "rank_order_complexity", "engagement_index"]
FILTERS = {"bandpass": [0.5, 45], "notch": 50}
BASELINE = 120
STEADY_BIS = 15  # points within which the median BIS of each minute stays, in a steady part of an operation

NOTE_CHANGES = """() => {
    window.changes = [];
    const note = () => requestAnimationFrame(() => changes.push(Date.now() / 1000));
    new MutationObserver(note).observe(document.querySelectorAll(".value")[1], { childList: true });
}"""


def speed() -> None:
    samples, rows = 20 * pink_noise((len(CHANNELS), 600 * FS), np.random.default_rng(0)), []
    for name, measures, settings in [
        ("three entropies, 5 s epochs", ENTROPIES, {"epochs": 5}),
        ("the same, filtered", ENTROPIES, {"epochs": 5, "clean": FILTERS}),
        ("those and the activation preset, filtered", ENTROPIES + ACTIVATION, {"clean": FILTERS}),
    ]:
        nt.Monitor(FS, CHANNELS, measures, **settings).push(samples[:, : 200 * FS])  # loads the kernels
        monitor, seconds = nt.Monitor(FS, CHANNELS, measures, baseline=BASELINE, **settings), []
        for piece in np.split(samples, 600 * 4, axis=1):
            started = time.process_time()
            monitor.push(piece)
            seconds.append(time.process_time() - started)
        rows.append([name, f"{600 / sum(seconds):.0f}", f"{1e3 * max(seconds):.0f}", f"{monitor.delay:.1f}"])
    print_table(
        ["19 channels at 256 Hz, in quarter seconds", "times real time", "longest push (ms)", "delay (s)"], rows
    )


def page(seconds: int = 32, epoch: int = 2) -> None:
    """Replay the pilot in real time, and time each new sample entropy from its due moment to its frame in Chromium."""
    feed, problems, addresses = feeds.pilot_replay(1.0), Problems(), []
    session = Session(feed, usual_for(feed.sources, epoch, problems), Options(BASELINE, duration=seconds), problems)
    began: list[float] = []  # by the wall's clock, as each step shows it
    calls: dict[str, Any] = {"opened": addresses.append, "changed": lambda now, _: began.append(time.time() - now)}
    with listen(None) as listener, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        tab = browser.new_page(viewport={"width": 1366, "height": 860})
        thread = threading.Thread(target=session.run, args=(listener,), kwargs=calls)
        thread.start()
        while not addresses:
            time.sleep(0.01)
        tab.goto(addresses[0])
        tab.wait_for_selector(".value >> nth=1")
        tab.evaluate(NOTE_CHANGES)
        thread.join()
        shown = np.array(tab.evaluate("changes")) - min(began)
        browser.close()
    delay = session.watch.lanes["sample_entropy"].label.delay
    late = (shown[shown < seconds - 0.1] - delay) % epoch
    row = [len(late), f"{np.median(late):.2f}", f"{late.max():.2f}"]
    print_table(["values", "median from due to drawn (s)", "longest (s)"], [row])


def memory() -> None:
    monitor = nt.Monitor(FS, CHANNELS, ["permutation_entropy"], epochs=30, clean=FILTERS, baseline=600)
    samples, sizes = 20 * pink_noise((len(CHANNELS), 600 * FS), np.random.default_rng(0)), {}
    for hour in range(1, 25):
        for piece in np.split(samples, 60, axis=1) * 6:
            monitor.push(piece)
        sizes[hour] = psutil.Process().memory_info().rss / 1e6
    hours = [1, 6, 12, 24]
    print_table([f"MB after {hour} h" for hour in hours], [[f"{sizes[hour]:.0f}" for hour in hours]])


def alarms_in(samples: np.ndarray, fs: float, channels: list[str]) -> pd.DataFrame:
    monitor = nt.Monitor(fs, channels, ENTROPIES, epochs=5, baseline=BASELINE)
    monitor.push(samples)
    monitor.close()
    return monitor.alarms


def episodes(alarms: pd.DataFrame, end: float) -> tuple[int, float]:
    """Return how often the monitor went into alarm, on whichever measures, and the seconds that it spent there."""
    times = np.arange(0, end)[:, None]
    on = ((alarms["start"].to_numpy() <= times) & ~(alarms["stop"].to_numpy() <= times)).any(axis=1)
    return int((np.diff(on.astype(int), prepend=0) == 1).sum()), float(on.sum())


def steadiest(bis: np.ndarray) -> tuple[int, int]:
    """Return the first and the stop second of the longest part in which BIS stays within `STEADY_BIS` points."""
    minutes = np.nanmedian(bis[: len(bis) // 12 * 12].reshape(-1, 12), axis=1)
    parts = [
        (a, b) for a in range(len(minutes)) for b in range(a + 1, len(minutes)) if np.ptp(minutes[a:b]) <= STEADY_BIS
    ]
    first, stop = max(parts, key=lambda part: part[1] - part[0])
    return 60 * first, 60 * stop


def alarms() -> None:
    rows = []
    for path in sorted((DATA / "anaesthesia").glob("*.mat")):
        eeg, index = (nt.read(path, fs={"EEG": 125, "bis": 0.2}, unit="uV", channels=kind) for kind in ("eeg", "slow"))
        fell = int(index.times[index.data[0] < 60][0])
        found = alarms_in(eeg.data[:, : (fell + 60) * 125], 125, ["EEG"])
        bis = np.full(round(index.times[-1] / 5) + 1, np.nan)
        bis[np.round(index.times / 5).astype(int)] = index.data[0]
        first, stop = steadiest(bis)
        count, seconds = episodes(alarms_in(eeg.data[:, first * 125 : stop * 125], 125, ["EEG"]), stop - first)
        watched = stop - first - BASELINE
        steady = [f"{watched / 60:.0f}", f"{3600 * count / watched:.1f}", f"{seconds / watched:.0%}"]
        rows.append([path.stem, fell, f"{found['start'].min():.0f}", found["stop"].isna().any(), *steady])
    heads = [
        "BIS under 60 (s)",
        "first alarm (s)",
        "on a minute later",
        "steady (min)",
        "alarms an hour",
        "time in alarm",
    ]
    print_table(["operation", *heads], rows)
    resting = [nt.read(path) for path in sorted((DATA / "eegmat").glob("*_1.edf"))]
    count = sum(len(alarms_in(one.data, one.fs, one.channels)) for one in resting)
    print(f"eegmat at rest: {count} alarms in {len(resting)} people")
    counts = []
    for seed in range(12):
        noise = np.random.default_rng(seed).normal(0, 20, (1, (1_800 + BASELINE) * 125))
        counts.append(episodes(alarms_in(noise, 125, ["EEG"]), 1_800 + BASELINE)[0])
    print(f"Simulated noise that never changes: {sum(counts) / 6:.1f} alarms an hour, over 12 baselines and 6 hours")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {part.__name__: part for part in (speed, page, memory, alarms)}
    parser.add_argument("part", nargs="?", choices=parts)
    chosen = parser.parse_args().part
    warnings.simplefilter("ignore")
    for name in [chosen] if chosen else ["speed", "page", "memory"]:
        parts[name]()
