"""All measures of the criticality preset on 5 minutes of 18 channels at 100 Hz, against NeuroKit2 with edgeofpy.

The peers are timed on a sample of the 540 epochs and scaled up. They have no recovery index, so its time, and that of
its features, counts against us alone. The last row is the preset's own list through ``nt.measure``, table included.
"""

from harness import best_time, print_table, use_one_core

use_one_core()

# ruff: noqa: E402
import time
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import neurokit2 as nk
import numpy as np
from edgeofpy import chaos
from eeg_rows import scalp_channels
from scipy import signal

import neurotropy as nt
from neurotropy.features.catalog import recovery
from neurotropy.measures.flags import collect_flags
from neurotropy.study.presets import load_preset

FS, SAMPLED_EPOCHS = 100, 20
CHAINS = ["Fp1 F7 T3 T5 O1", "Fp2 F8 T4 T6 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fz Cz Pz"]
PAIRS = [pair for chain in CHAINS for pair in pairwise(chain.split())]
LOW_PASS = signal.butter(4, 4, fs=FS, output="sos")
SCALES = list(range(1, 77))
MEASURES: dict[str, tuple[Callable, Callable]] = {
    "Lempel-Ziv": (nt.lempel_ziv, nk.complexity_lempelziv),
    "0-1 test": (partial(nt.zero_one_chaos, fs=FS), lambda x: chaos.chaos_pipeline(signal.sosfiltfilt(LOW_PASS, x))),
    "multiscale sample entropy": (
        partial(nt.multiscale_entropy, m=3, scales=SCALES),
        partial(nk.entropy_multiscale, dimension=3, scale=SCALES),
    ),
    "Lyapunov": (nt.lyapunov, nk.complexity_lyapunov),
    "permutation entropy": (nt.permutation_entropy, nk.entropy_permutation),
    "multiscale permutation entropy": (
        partial(nt.multiscale_entropy, kind="permutation", scales=SCALES),
        partial(nk.entropy_multiscale, method="MSPEn", scale=SCALES),
    ),
    "Higuchi": (nt.higuchi_fd, partial(nk.fractal_higuchi, k_max=10)),
    "Katz": (nt.katz_fd, nk.fractal_katz),
    "Hurst": (nt.hurst, nk.fractal_hurst),
}


def double_banana() -> np.ndarray:
    """Join two people's recordings, since each has only 3 minutes."""
    bipolar = np.hstack([[person[a] - person[b] for a, b in PAIRS] for person in map(scalp_channels, (0, 1))])
    passed = signal.sosfiltfilt(signal.butter(4, (0.5, 25), "bandpass", fs=500, output="sos"), bipolar)
    return np.ascontiguousarray(signal.resample_poly(passed, 1, 5, axis=1)[:, : 300 * FS])


def peer_time(peer: Callable, sample: np.ndarray) -> float:
    peer(sample[0])
    began = time.process_time()
    for row in sample:
        peer(row)
    return (time.process_time() - began) / len(sample)


def main() -> None:
    channels = double_banana()
    epochs = channels.reshape(-1, 10 * FS)
    sample = np.random.default_rng(0).choice(epochs, SAMPLED_EPOCHS, replace=False)
    with collect_flags():
        times = {
            name: (best_time(partial(ours, epochs)), len(epochs) * peer_time(peer, sample))
            for name, (ours, peer) in MEASURES.items()
        }
        features = best_time(lambda: [measure.function(channels, FS) for measure in recovery.MEASURES])
    times["recovery index, features and bursts"] = (features, 0.0)
    times["all"] = tuple(np.sum(list(times.values()), axis=0))
    recording = nt.Recording(channels, FS, ["-".join(pair) for pair in PAIRS])
    whole = best_time(partial(nt.measure, recording, load_preset("criticality").settings["measure"]))
    times["the preset, through nt.measure"] = (whole, times["all"][1])
    print_table(
        ["measure", "seconds", "the peers' seconds", "times faster"],
        (
            [name, f"{ours:.4f}", *([f"{theirs:.2f}", f"{theirs / ours:,.0f}"] if theirs else ["", ""])]
            for name, (ours, theirs) in times.items()
        ),
    )


if __name__ == "__main__":
    main()
