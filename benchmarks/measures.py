"""Each measure against its peers on real EEG; then two cores against one, and memory.

Give words to run only the rows whose names hold them, as in ``python benchmarks/measures.py sample memory``.
"""

from harness import best_time, best_times, print_table, use_one_core

use_one_core()

# ruff: noqa: E402
import os
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import antropy
import EntropyHub
import lzcomplexity
import mne_connectivity
import neurokit2 as nk
import numpy as np
from edgeofpy import chaos
from eeg_rows import eeg_rows, scalp_channels
from NEURAL_py_EEG import rEEG, spectral_features
from scipy import signal
from specparam import SpectralModel

import neurotropy as nt
from neurotropy.measures.bedside.amplitude import range_eeg
from neurotropy.measures.flags import collect_flags
from neurotropy.measures.spectral import alpha_peak, spectral_edge
from neurotropy.threads import thread_limit

os.environ["RAYON_NUM_THREADS"] = "1"  # lzcomplexity's pool

Function = Callable[[np.ndarray], Any]


class Case(NamedTuple):
    name: str
    length: int
    target: float
    ours: Function
    peers: dict[str, Function]  # each takes one row
    peer_rows: int
    reference: Function | None = None  # the peer's call that has our definition, where the first timed one does not
    stacked_peer: Function | None = None  # antropy's call for all rows at once, where it has one


def tolerance(row: np.ndarray) -> float:
    return float(0.2 * row.std(ddof=1))


def z_score(row: np.ndarray) -> np.ndarray:
    return (row - row.mean()) / row.std(ddof=1)


def entropyhub_fuzzy(row: np.ndarray) -> float:
    """NeuroKit2's exponent is always 1, so the values at our default of 2 are held against EntropyHub."""
    return EntropyHub.FuzzEn(z_score(row), m=2, r=(0.2, 2))[0][-1]


def edgeofpy_on_our_points(row: np.ndarray) -> float:
    """Give edgeofpy's test the sample SD, and compare only where its rounded N / 10 is our N // 10."""
    points = chaos.minmaxsig(row - row.mean())
    return chaos.z1_chaos_test(0.5 * points / points.std(ddof=1)) if len(points) % 10 < 5 else np.nan


def fitted_spectrum(row: np.ndarray) -> SpectralModel:
    model = SpectralModel(verbose=False)
    model.fit(*signal.welch(row, 500, nperseg=1000), [2, 28])
    return model


def specparam_alpha(row: np.ndarray) -> float:
    peaks = np.atleast_2d(fitted_spectrum(row).get_params("peak"))
    alpha = peaks[(peaks[:, 0] >= 7) & (peaks[:, 0] <= 13)]
    return max(alpha, key=lambda peak: peak[1], default=[np.nan])[0]


def neural_range(row: np.ndarray) -> list[float]:
    ranges = rEEG.gen_rEEG(row, 0, 2, "rect", 500, False)
    return [rEEG.rEEG_lower_margin(ranges), rEEG.rEEG_median(ranges), rEEG.rEEG_upper_margin(ranges)]


def neural_edge(row: np.ndarray) -> float:
    options = {"method": "PSD", "L_window": 4, "window_type": "hann", "overlap": 50, "SEF": 0.95}
    options |= {"freq_bands": np.array([[0.5, 30]]), "total_freq_bands": [0.5, 30]}
    return float(np.squeeze(spectral_features.main_spectral(row, 500, "spectral_edge_frequency", options)))


EXPONENT = {"specparam": lambda x: fitted_spectrum(x).get_params("aperiodic", "exponent")}
SHORT_DFA = {"NeuroKit2": lambda x: nk.fractal_dfa(x, scale=np.arange(4, 17), overlap=False)[0]}
SAMPLE = {
    "antropy": lambda x: antropy.sample_entropy(x, tolerance=tolerance(x)),
    "NeuroKit2": lambda x: nk.entropy_sample(x)[0],
}
APPROXIMATE = {
    "antropy": lambda x: antropy.app_entropy(x, tolerance=tolerance(x)),
    "NeuroKit2": lambda x: nk.entropy_approximate(x)[0],
}
LEMPEL_ZIV = {
    "antropy": lambda x: antropy.lziv_complexity(x > x.mean(), normalize=True),
    "lzcomplexity": lambda x: lzcomplexity.factorization(((x > x.mean()) + np.uint8(ord("0"))).tobytes())[0],
}
NK_LEMPEL_ZIV = {"NeuroKit2": lambda x: nk.complexity_lempelziv(x)[0]}  # a Python loop: minutes at 30,000 samples
FUZZY = {"NeuroKit2": lambda x: nk.entropy_fuzzy(z_score(x), tolerance=0.2)[0]}
MULTISCALE = {"NeuroKit2": lambda x: nk.entropy_multiscale(x, scale=20, dimension=2)[1]["Value"]}
PERMUTATION = {
    "antropy": partial(antropy.perm_entropy, normalize=True),
    "NeuroKit2": lambda x: nk.entropy_permutation(x)[0],
}
HIGUCHI = {"antropy": antropy.higuchi_fd, "NeuroKit2": lambda x: nk.fractal_higuchi(x, k_max=10)[0]}
DFA = {"antropy": antropy.detrended_fluctuation, "NeuroKit2": lambda x: nk.fractal_dfa(x)[0]}
CHAOS = partial(nt.zero_one_chaos, fs=100, lowpass=None)
CASES = [
    Case("sample entropy", 1_000, 20, nt.sample_entropy, SAMPLE, 50),
    Case("sample entropy", 5_000, 50, nt.sample_entropy, SAMPLE, 6),
    Case("approximate entropy", 5_000, 30, nt.approximate_entropy, APPROXIMATE, 6),
    Case("Lempel-Ziv", 1_000, 5, nt.lempel_ziv, LEMPEL_ZIV | NK_LEMPEL_ZIV, 40),
    Case("Lempel-Ziv", 30_000, 1.8, nt.lempel_ziv, LEMPEL_ZIV, 8),
    Case("fuzzy entropy", 5_000, 30, nt.fuzzy_entropy, FUZZY, 2, entropyhub_fuzzy),
    Case("multiscale sample entropy, 20 scales", 1_000, 50, nt.multiscale_entropy, MULTISCALE, 10),
    Case("permutation entropy", 1_000, 3, nt.permutation_entropy, PERMUTATION, 100, None, PERMUTATION["antropy"]),
    Case("Hurst", 1_000, 20, nt.hurst, {"NeuroKit2": lambda x: nk.fractal_hurst(x)[0]}, 20),
    Case("Lyapunov", 1_000, 10, nt.lyapunov, {"NeuroKit2": lambda x: nk.complexity_lyapunov(x)[0]}, 20),
    Case("Higuchi", 1_000, 1.5, nt.higuchi_fd, HIGUCHI, 200),
    Case("DFA", 1_000, 2, nt.dfa, DFA, 20),
    Case("0-1 test", 1_000, 100, CHAOS, {"edgeofpy": chaos.chaos_pipeline}, 4, edgeofpy_on_our_points),
    Case("DFA over 4-16", 1_001, 1, partial(nt.dfa, windows=(4, 16)), SHORT_DFA, 20),
    Case("aperiodic exponent", 30_000, 10, partial(nt.aperiodic_exponent, fs=500), EXPONENT, 10),
    Case("alpha peak", 30_000, 1, partial(alpha_peak, fs=500), {"specparam": specparam_alpha}, 10),
    Case("spectral edge", 30_000, 1, partial(spectral_edge, fs=500), {"NEURAL": neural_edge}, 10),
    Case("range EEG", 30_000, 1, partial(range_eeg, fs=500), {"NEURAL": neural_range}, 10),
]


def rows_for(case: Case, samples: int) -> np.ndarray:
    rows = eeg_rows(max(case.peer_rows, samples // case.length), case.length)
    if case.name == "Lyapunov":  # NeuroKit2 lets rounding choose between equally near states, but not in whole numbers
        return np.round(rows * 100)
    if case.name == "0-1 test":  # edgeofpy has no filter, so both get 10 s at 100 Hz, low-passed at 4 Hz
        slow = signal.resample_poly(eeg_rows(len(rows), 5 * case.length), 1, 5, axis=1)
        return signal.sosfiltfilt(signal.butter(4, 4, fs=100, output="sos"), slow)
    return rows


def against_peers(case: Case) -> list[str]:
    rows = rows_for(case, 30_000 if case.name == "fuzzy entropy" else 500_000)
    sample = rows[: case.peer_rows]
    ours = best_time(lambda: case.ours(rows), repeats=5) / len(rows)
    times = [
        (best_time(lambda peer=peer: [peer(row) for row in sample], repeats=2) / len(sample), name)
        for name, peer in case.peers.items()
    ]
    if (stacked := case.stacked_peer) is not None:
        times.append((best_time(lambda: stacked(sample)) / len(sample), "antropy"))
    theirs, peer = min(times)
    reference = case.reference or next(iter(case.peers.values()))
    expected = np.array([reference(row) for row in sample])
    difference = np.nanmax(np.abs(case.ours(sample) - expected))
    timings = [f"{ours * 1e6:,.1f}", peer, f"{theirs * 1e6:,.1f}", f"{theirs / ours:,.1f}"]
    return [case.name, f"{case.length:,}", *timings, f"{case.target:g}", f"{difference:.0e}"]


def wsmi_against_peer() -> list[str]:
    """A row is an epoch of 19 channels, of which both sides take every pair."""
    epochs = np.array(list(scalp_channels(0).values()))[:, :10_000].reshape(19, 4, 2_500).swapaxes(0, 1)
    epochs = epochs + 1e-6 * np.random.default_rng(0).standard_normal(
        epochs.shape
    )  # the peer's sort breaks ties freely
    pairs = np.tril_indices(19, -1)

    def peer() -> np.ndarray:
        with warnings.catch_warnings(action="ignore"):
            found = mne_connectivity.wsmi(epochs, 3, 8, indices=pairs, sfreq=500, anti_aliasing=False, verbose=False)
        return found.get_data()

    own = partial(nt.wsmi, epochs, 500, lowpass=None)
    ours, theirs = (seconds / len(epochs) for seconds in best_times(own, peer, repeats=2))
    timings = [f"{ours * 1e6:,.1f}", "mne-connectivity", f"{theirs * 1e6:,.1f}", f"{theirs / ours:,.1f}"]
    return ["wSMI, 19 channels", "2,500", *timings, "5", f"{np.abs(own()[:, *pairs] - peer()).max():.0e}"]


def on_two_cores(case: Case) -> list[str]:
    rows = rows_for(case, 100_000 if case.name == "fuzzy entropy" else 1_000_000)
    seconds = best_time(lambda: case.ours(rows), repeats=1)
    rows = np.tile(rows, (min(40, max(1, round(0.3 / seconds))), 1))

    def on(threads: int) -> None:
        with thread_limit(threads):
            case.ours(rows)

    times = best_times(lambda: on(1), lambda: on(2), repeats=9, clock=time.perf_counter)
    return [case.name, f"{case.length:,}", f"{len(rows):,}", f"{times[0] / times[1]:.2f}"]


def memory(measure: Function) -> list[str]:
    """Trace every allocation of NumPy and of Numba's kernels, after a warm-up that loads them."""
    row = eeg_rows(1, 100_000)[0]
    measure(row[:500] if measure is nt.fuzzy_entropy else row)
    tracemalloc.start()
    began = time.process_time()
    measure(row)
    seconds, peak = time.process_time() - began, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [measure.__name__, f"{len(row):,}", f"{peak / 1e6:.1f}", f"{seconds:.2f}"]


def main() -> None:
    words = sys.argv[1:]
    cases = [case for case in CASES if not words or any(word in case.name for word in words)]
    header = ["measure", "samples", "µs per row", "faster peer", "its µs per row", "times faster", "target"]
    with collect_flags():
        rows = [against_peers(case) for case in cases]
        if not words or "wSMI" in words:
            rows.append(wsmi_against_peer())
        print_table([*header, "largest difference"], rows)
        if not words or "cores" in words:
            print_table(["measure", "samples", "rows", "two cores over one"], map(on_two_cores, cases or CASES))
    if not words or "memory" in words:
        measures = (nt.sample_entropy, nt.approximate_entropy, nt.fuzzy_entropy, nt.lyapunov)
        print_table(["measure", "samples", "peak MB above the baseline", "seconds"], map(memory, measures))


if __name__ == "__main__":
    main()
