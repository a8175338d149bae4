"""Each pair of calls in docs/peers.md gives one value, and each difference that the page states is real."""

import re
from pathlib import Path

import antropy as ant
import EntropyHub
import neurokit2 as nk
import numpy as np
import pytest
from edgeofpy import chaos
from numpy.testing import assert_allclose
from scipy import signal

import neurotropy as nt
from neurotropy.measures.flags import collect_flags
from tests.measures import naive
from tests.measures.signals import simulated_eeg

PAGE = (Path(__file__).parents[2] / "docs" / "peers.md").read_text(encoding="utf-8")
PAIRS = re.findall(r"^\| [^|]+ \| `([^`]+)` \| `([^`]+)` \|$", PAGE, re.MULTILINE)
X = simulated_eeg(600)


def evaluate(call, x):
    libraries = {"np": np, "nt": nt, "ant": ant, "nk": nk, "eh": EntropyHub}
    return eval(call, {**libraries, "x": x, "fs": 100, "sd": x.std(ddof=1), "z": naive.z_score(x)})


def test_no_pair_on_the_page_is_missed():
    assert len(PAIRS) == len(re.findall(r"\| `(?:ant|nk|eh)\.", PAGE)) > 30


@pytest.mark.parametrize(("ours", "theirs"), PAIRS, ids=[theirs for _, theirs in PAIRS])
def test_each_pair_of_calls_agrees(eeg, ours, theirs):
    x = eeg[1, : 400 if theirs.startswith("eh.") else 1003]
    assert_allclose(evaluate(ours, x), evaluate(theirs, x), rtol=0, atol=1e-9, equal_nan=False)


@pytest.mark.parametrize(("ours", "theirs"), [pair for pair in PAIRS if re.match(r"ant\.|nk.*hurst", pair[1])])
def test_long_unfiltered_rows_agree_too(rest, ours, theirs):
    x = rest[3, :5000]
    assert evaluate(ours, x) == pytest.approx(evaluate(theirs, x), abs=1e-9)


def test_antropy_matches_at_the_tolerance_only_from_5000_samples():
    short, long = np.round(X), np.round(simulated_eeg(5000))
    assert nt.sample_entropy(long, tolerance=3) == pytest.approx(ant.sample_entropy(long, tolerance=3), abs=1e-9)
    theirs = ant.sample_entropy(short, tolerance=3)
    assert nt.sample_entropy(short, tolerance=np.nextafter(3, 0)) == pytest.approx(theirs, abs=1e-9)
    assert nt.sample_entropy(short, tolerance=3) < theirs - 0.1


def test_peers_give_0_or_infinity_for_what_is_undefined():
    assert ant.perm_entropy(np.full(100, 0.1)) == 0
    assert np.isinf(nk.entropy_sample(X[:30], tolerance=1e-3)[0])


def test_neurokit2_has_more_short_templates_than_long_ones_with_a_delay():
    def share(templates):
        return (naive.pdist(templates, "chebyshev") <= 3).mean()

    expected = np.log(share(naive.embed(X, 2, 3)[:-1]) / share(naive.embed(X, 3, 3)))
    assert nk.entropy_sample(X, delay=3, tolerance=3)[0] == pytest.approx(expected)


def test_neurokit2_ignores_a_fuzzy_exponent():
    assert nk.entropy_fuzzy(X, n=2)[0] == pytest.approx(nt.fuzzy_entropy(X, n=1))


def test_neurokit2s_refined_form_does_not_average():
    theirs = nk.entropy_multiscale(X, scale=[3], dimension=2, tolerance=5, method="RCMSEn")[1]["Value"]
    assert theirs[0] == pytest.approx(naive.log_ratio(*sum(naive.match_counts(X[i::3], 2, 5) for i in range(3))))


def test_neurokit2s_dfa_differs_by_its_windows():
    sizes = [4, 5, 6, 8, 9, 11, 14, 17, 20, 24, 29, 35, 42, 51]
    assert nk.fractal_dfa(X, scale=sizes, overlap=False)[0] == pytest.approx(nt.dfa(X), abs=1e-9)
    assert nk.fractal_dfa(X)[1]["scale"][0] == 10


def test_neurokit2s_spectral_entropy_differs_by_its_spectrum():
    odd = X[:-1]  # it also weighs the bin at half the rate like the others, and an odd length has none
    theirs = nk.entropy_spectral(odd, method="fft", min_frequency=0)[0]
    assert theirs == pytest.approx(nt.spectral_entropy(odd, 100), abs=1e-9)


def test_entropyhub_takes_the_sd_of_windows_for_refined_fuzzy_entropy():
    z = naive.z_score(X[:201])
    theirs = EntropyHub.cMSEn(z, EntropyHub.MSobject("FuzzEn"), Scales=2, Refined=True)[0][1]
    deviations = naive.embed(z, 2).std(axis=1)
    shares = sum(np.array([each[-1] for each in EntropyHub.FuzzEn(deviations[i::2])[1:]]) for i in (0, 1))
    assert theirs == pytest.approx(np.log(shares[0] / shares[1]))


def test_edgeofpy_agrees_on_the_same_points_and_lags(eeg):
    x = eeg[0, :64]
    theirs = chaos.z1_chaos_test(0.5 * naive.z_score(x))
    assert nt.zero_one_chaos(x, 100, lowpass=None, extrema=False) == pytest.approx(theirs, abs=1e-9)


def test_edgeofpys_pipeline_is_within_a_hundredth_on_average(rest):
    slow = signal.sosfiltfilt(signal.butter(4, 4, fs=500, output="sos"), rest[:, :10_000]).reshape(-1, 5000)
    with collect_flags():
        ours = nt.zero_one_chaos(slow, 500, lowpass=None)
    assert np.abs(ours - [chaos.chaos_pipeline(row) for row in slow]).mean() < 0.01
